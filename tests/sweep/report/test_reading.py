"""The answer, the user's words, ranked warnings, notebooks, and figures from other processes."""

import re
import time

import pytest

import sweep
from sweep import plots
from sweep.report import drawing_processes, gallery, page
from sweep.report.analyses.registry import all_warnings, conclusions
from sweep.report.answer import answer
from sweep.report.overview import findings
from sweep.severity import Grave, Minor

# R0 = beta / 0.25 is uniform from 0.8 to 1.8.
SIR = """
record = ["R0", "peak"]
time.end = 10
parameters.beta.uniform = [0.2, 0.45]
parameters.gamma = 0.25
outputs.peak = { value = "peak(I)", unit = "people", about = "most who are ill at once: all ages" }
lhs.samples = 2000
model = "sir"
"""
HALVED = "scenarios = { today = {}, masks = { beta = 'beta/2' } }\n"


def said(results):
    return answer(results, all_warnings(results))


def test_the_answer_gives_meanings_the_range_and_the_chance_of_an_outbreak(run_toml):
    value, drivers, threshold = said(run_toml(SIR))
    found = re.fullmatch(
        r"The estimate for the basic reproduction number \(`R0`\) is about (.*) "
        r"\(95% range: (.*) to (.*)\)\.",
        value,
    )
    assert list(map(float, found.groups())) == pytest.approx([1.3, 0.825, 1.775], abs=0.006)
    assert drivers == "The range comes mostly from the transmission rate (`beta`)."
    assert threshold.endswith("if R0 is above 1, and the chance of that is 80%.")


def test_it_leads_with_the_first_output_or_one_that_compares_scenarios(run_toml):
    first = said(run_toml(HALVED + SIR.replace('"R0", "peak"', '"peak", "R0"')))[0]
    assert first.startswith("The estimate for the most who are ill at once (`peak`) is about ")
    assert re.search(r"people \(95% range: .*\) in scenario `today` and .* scenario `masks`", first)
    text = SIR.replace('"peak"]', '"cut"]\noutputs.cut = "reference(R0) - R0"')
    value, _, threshold = said(run_toml(HALVED + text))
    assert value.startswith("The estimate for `cut` in scenario `masks` is about 0.65 ")
    assert "in scenario `masks` is about 0.65 " in threshold and "so in no sample" in threshold


def test_an_epidemic_that_has_passed_is_given_at_its_peak_in_the_users_words(run_toml):
    results = run_toml("""
    time = { end = 20, every = 1 }
    [model]
    time_unit = "days"
    parameters.k = { value = 0.25, about = "Rate of decay" }
    outputs.y = { value = "t * exp(-k*t) / 10", about = "Attack rate", unit = "proportion" }
    """)
    assert said(results) == [
        "The estimate for the attack rate (`y`) at day 4 is 0.147.",
        "It depends most on the rate of decay (`k`).",
    ]


def test_it_says_how_far_the_estimate_moves_over_a_grid(run_toml):
    text = SIR.replace("parameters.gamma = 0.25", "grid.gamma = [0.125, 0.25, 0.5]")
    last = said(run_toml(text))[-1]  # the median of beta is 0.325
    assert last == "Over all 3 points of the grid, the estimate for `R0` runs from 0.65 to 2.6."


def test_an_estimate_that_no_scenario_changes_is_said_once(run_toml):
    text = SIR.replace('"R0", "peak"', '"period"') + 'outputs.period = "1/gamma"'
    assert said(run_toml(HALVED + text))[0].endswith("`period` is 4 in each of 2 scenarios.")


def test_parameters_that_matter_equally_are_all_named(run_toml):
    results = run_toml("""
    model.parameters = { a = 2, b = 3, c = 5, d = 1 }
    model.outputs.y = "a*b*c*sqrt(d)"
    """)
    assert set(re.findall(r"`(\w)`", said(results)[1])) == {"a", "b", "c"}


@pytest.mark.parametrize("scenarios", [1, 5])
def test_an_output_of_yes_or_no_is_given_as_a_share(run_toml, scenarios):
    named = ", ".join(f"s{i} = {{ level = {i / 4} }}" for i in range(1, scenarios))
    results = run_toml(f"""
    scenarios = {{ usual = {{}}{named and ", "}{named} }}
    parameters.a.uniform = [0, 1]
    lhs.samples = 400
    model.parameters = {{ a = 0.5, level = 0.7 }}
    model.outputs.y = {{ value = "a > level", about = "1 if it is high" }}
    model.outputs.z = "(a > level) * (1 - a/1000)"
    """)
    assert said(results)[0].startswith("The estimate for `y` (1 if it is high)")
    assert "1 with a chance of 30%" in said(results)[0]
    y, z = findings(results)
    if scenarios == 1:
        assert y.values[0].endswith("is 1 in 30% of samples.") and "median" in z.values[0]
    else:
        assert [row[1] for row in y.table.rows] == ["30%", "75%", "50%", "25%", "0%"]
        assert z.table.headings[1] == "median"


def test_a_length_of_time_is_in_the_plural(run_toml):
    results = run_toml('model.parameters.a = 3\nmodel.outputs.y = { value = "a", unit = "day" }')
    assert said(results)[0] == "The estimate for `y` is 3 days."


def test_a_decision_is_the_answer(run_toml):
    benefit = "outputs.net = '-R0 - cost'\ndecision.benefit = 'net'\nparameters.cost = 0\n"
    choice, chance, study, _ = said(
        run_toml(HALVED.replace("2' }", "2', cost = 0.5 }") + benefit + SIR)
    )
    assert choice.endswith(
        "`masks`: on average it gives the highest value of `net`, -1.15 against -1.3 for `today`."
    )
    assert chance == "The chance that it is truly the best is 80%."
    assert study.endswith("to measure the transmission rate (`beta`).")


def test_warnings_are_ranked_and_a_grave_one_reaches_the_answer(run_toml):
    results = run_toml("""
    record = ["x", "one"]
    parameters.k = { uniform = [0, 1], value = 2 }
    lhs.samples = 100
    outputs = { one = "1 + 0*k", x = "sqrt(k - 0.3)" }
    model.parameters.k = 1
    """)
    warnings = all_warnings(results)
    kinds = [type(x) for x in warnings]
    assert kinds == sorted(kinds, key=[Grave, str, Minor].index) and {*kinds} == {Grave, str, Minor}
    assert "is unreliable" in warnings[0] and "Make the output defined there" in warnings[0]
    assert said(results)[-1].startswith("Some of the results cannot be relied on")
    text = page.render(page.contents(results), [], [])
    order = [
        "make some numbers unreliable",
        "Make the output",
        "To check",
        "lies outside",
        "Good to know",
    ]
    assert sorted(order, key=text.index) == order


def test_a_notebook_shows_the_answer_and_the_cube_and_text_stays_text(reported):
    shown = reported._repr_html_()
    assert "A few cases can start an outbreak" in shown and "xarray.DataTree" in shown
    assert "Costs $5 &lt;b&gt;or" in shown and "<script" not in shown


def test_a_notebook_shows_an_experiment_before_it_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    varied = {"beta": {"uniform": [0.4, 0.5], "value": 0.3}}
    tables = {"time": {"end": 5}, "grid": {"gamma": [0.1, 0.2]}, "lhs": {"samples": 50}}
    checked = sweep.check({"title": "<b>", "model": "sir", "parameters": varied, **tables})
    assert checked.runs == 2 * (50 + 1 + 4)  # samples, the baseline, and elasticities
    assert "lies outside" in checked.warnings[0] and "lies outside" in repr(checked)
    shown = checked._repr_html_()
    assert all(x in shown for x in ("&lt;b&gt;", "<math", "0.1 and 0.2", "uniform(min 0.4"))
    assert not list(tmp_path.iterdir())
    with pytest.raises(sweep.InputError, match="not a built-in model"):
        sweep.check({"model": "sirr"})


@pytest.mark.skipif(drawing_processes.default_workers() < 2, reason="needs two CPUs")
def test_another_process_draws_the_same_figures(report_folder, reported, monkeypatch):
    monkeypatch.setattr(drawing_processes, "MOST", 1)
    monkeypatch.setattr(drawing_processes, "_MEMORY_FOR_ONE", 1)
    planned = gallery.planned_figures(reported)
    with drawing_processes.DrawingProcesses() as others:
        others.begin(report_folder / "cube.zarr")
        deadline = time.monotonic() + 90
        while len(others.drawn) < 3 and time.monotonic() < deadline:
            time.sleep(0.05)
    assert len(others.drawn) >= 3
    for position in range(len(planned) - 3, len(planned)):
        theirs, ours = others.drawn[position], planned[position].render()
        assert (theirs.caption, theirs.files["png"]) == (ours.caption, ours.files["png"])


FORMULAS = "model.parameters = { x = 0, extra = 0, cap = 1 }\nlhs.samples = 200\n"
FORMULAS += "parameters.x.uniform = [0, 1]\n"


def test_a_choice_that_mostly_ties_and_never_loses_is_not_called_a_toss_up(run_toml):
    results = run_toml(f"""{FORMULAS}
    model.outputs.gain = "min(x + extra, cap)"
    scenarios = {{ none = {{ extra = -1 }}, most = {{ cap = 0.9 }}, all = {{}} }}
    decision.benefit = "gain"
    """)
    assert results["decision/probability_best"].values == pytest.approx([0, 0.45, 0.55])
    assert results["decision/probability_unbeaten"].values == pytest.approx([0, 0.9, 1])
    assert said(results)[1] == "The chance that no other is better is 100%, ties included."
    assert (
        "wins or ties in 100% of the samples (55% with ties split)"
        in conclusions(results)[0].sentences[0]
    )
    assert findings(results)[0].drivers[0].startswith("`gain` in scenario `all` is driven")


# x = k t passes 1 before the end in the fastest fifth of the samples, or in all with `more`.
CROSSING = """
time.end = 1
model.parameters = { k = 1, more = 0 }
model.equations.x = "k + more"
model.outputs.onset = "first_time(x > 1)"
parameters.k.uniform = [0.2, 1.2]
lhs.samples = 200
"""


def test_a_time_that_seldom_comes_is_given_with_its_chance_and_is_no_failure(run_toml):
    results = run_toml(CROSSING)
    assert said(results)[0].endswith("(counting only the 20% of samples with a value).")
    assert findings(results)[0].values[0].endswith("only the 20% of samples with a value.")
    warning = all_warnings(results)[0]
    assert "only those in which it happens" in warning and not isinstance(warning, Grave)


def test_runs_that_fail_are_not_passed_off_as_a_time_that_never_came(run_toml):
    results = run_toml(CROSSING.replace("k + more", "2 + sqrt(1 - k)"))
    (warning,) = (x for x in all_warnings(results) if x.startswith("Samples that gave no `onset`"))
    assert "They gather in a tail of `k`" in warning and isinstance(warning, Grave)


def test_a_rare_yes_is_not_sent_to_take_its_logarithm(run_toml):
    rare = CROSSING.replace("first_time(x > 1)", "integral(x > 1.18) > 0")
    results = run_toml(rare.replace("lhs.samples = 200", "sobol.samples = 512"))
    (warning,) = (x for x in all_warnings(results) if "heavy tails" in x)
    assert warning.endswith("take more samples.")


def test_tables_and_figures_tell_in_how_many_samples_a_time_comes(run_toml):
    scenarios = "scenarios = { a = {}, b.more = 1, c.more = 0.3, d.more = -1 }"
    results = run_toml(CROSSING + scenarios)
    table = findings(results)[0].table
    assert table.headings[-1] == "samples with a value"
    assert [row[-1] for row in table.rows] == ["20%", "100%", "50%", "0%"]
    figure = plots.distribution(results, "onset")
    assert "Up to 80% of samples gave no value" in figure.get_supxlabel()
