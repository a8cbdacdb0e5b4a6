"""What an experiment file means, and what is said when it is wrong."""

import numpy as np
import pytest

import sweep
from sweep.experiment.loading import load_experiment
from sweep.experiment.warnings import experiment_warnings

SIR = 'model = "sir"\n[time]\nend = 10\n'
FUNCTION = """
[model.parameters]
a = 2
b = "3 * a"
c = 5
[model.outputs]
A = "a"
B = "b"
C = "c"
"""


def test_values_are_resolved_in_order(run_toml):
    results = run_toml(
        FUNCTION
        + """
        [parameters]
        a = { uniform = [1, 2] }
        c = { where = "C * B = target", between = [0, 100] }
        [grid]
        target = [6, 12]
        [scenarios]
        plain = {}
        halved = { a = "a / 2" }
        swapped = { a = "b", b = "a" }
        [lhs]
        samples = 8
        """
    )
    runs = results["runs/lhs"].to_dataset()
    a = runs["parameters"].sel(parameter="a", drop=True)
    for scenario, factors in {"plain": (1, 3), "halved": (0.5, 1.5), "swapped": (3, 1)}.items():
        for target in (6, 12):
            found = runs.sel(scenario=scenario, target=target)
            np.testing.assert_allclose([found["A"], found["B"]], np.outer(factors, a))
            np.testing.assert_allclose([found["C"], found["c"]], [target / (3 * a)] * 2)


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ("a = { uniform = [1, 2] }", (1.5, 4.5)),
        ("a = { uniform = [1, 2], value = 1.2 }", (1.2, 3.6)),
        ("a = { choice = [7, 1, 2] }", (7, 21)),
        ("a = { spread = 0.5 }", (2, 6)),
        ("a = 4\nb = { spread = 0.5 }", (4, 12)),
        ("a = { lognormal = { ci95 = [1, 9] } }", (3, 9)),
        ('a = "2 * a"', (4, 12)),
    ],
)
def test_the_baseline_takes_the_stated_value_or_the_median(run_toml, entries, expected):
    baseline = run_toml(f"{FUNCTION}[parameters]\n{entries}")["runs/baseline"]
    np.testing.assert_allclose([baseline["A"], baseline["B"]], expected)


def test_generated_points_and_times_are_decimal():
    grid = {
        "beta": {"from": 0.1, "to": 0.5, "count": 5},
        "gamma": {"from": 0.001, "to": 1, "count": 4, "scale": "log"},
    }
    loaded = load_experiment({"model": "sir", "time": {"end": 0.75, "every": 0.1}, "grid": grid})
    assert loaded.points == {"beta": [0.1, 0.2, 0.3, 0.4, 0.5], "gamma": [0.001, 0.01, 0.1, 1]}
    assert loaded.settings.times == (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75)


def test_a_grid_passes_through_zero_exactly():
    grid = {"beta": {"from": -1, "to": 1, "count": 7}}
    loaded = load_experiment({"model": "sir", "time": {"end": 1}, "grid": grid})
    assert loaded.points["beta"] == [i / 3 for i in range(-3, 4)]


def test_each_row_of_a_matrix_can_be_a_dimension_of_the_grid(run_toml):
    baseline = run_toml(
        """
        grid = { "m[u,g]" = [1, 2], "m[v, g]" = [10, 20, 30] }
        [model]
        strata = { g = ["u", "v"] }
        parameters = { "m[g, g]" = 0 }
        outputs = { total = "sum(m)" }
        """
    )["runs/baseline"]
    assert baseline["total"].dims == ("m[u, g]", "m[v, g]")
    np.testing.assert_array_equal(baseline["total"], [[22, 42, 62], [24, 44, 64]])


def test_a_grid_over_a_solved_parameter_replaces_it_with_a_warning(run_toml):
    solved = 'parameters = { c = { where = "C = 1", between = [0, 9] } }\ngrid = { c = [3, 4] }'
    results = run_toml(solved + FUNCTION)
    assert results["runs/baseline"]["C"].values.tolist() == [3, 4]
    assert results.attrs["warnings"] == [
        "The grid sets `c`: its `where` is not used. Remove one of them."
    ]


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("[parameters]\nbeta = { uniform = [0.1, 0.3], value = 0.3 }", []),
        (
            "[parameters]\nbeta = { uniform = [0.1, 0.3], value = 3 }",
            [
                "The baseline of `beta`, 3, lies outside its uniform(min 0.1, max 0.3). "
                "Change its `value`, or the range."
            ],
        ),
        (
            "[parameters]\nbeta = { spread = 0.1 }\n[grid]\nbeta = [1]",
            ["The grid sets `beta`: its distribution is not used. Remove one of them."],
        ),
        (
            '[outputs]\nx = "at(I, 10)"\ny = "x + at(I, 50)"',
            [
                "`y` reads time 50, outside the run from 0 to 10, which gives NaN. "
                "Change that time, or [time]."
            ],
        ),
    ],
)
def test_what_is_allowed_but_doubtful_gets_a_warning(tmp_path, text, warnings):
    (tmp_path / "x.toml").write_text(SIR + text)
    assert experiment_warnings(load_experiment(tmp_path / "x.toml")) == warnings


def test_a_dict_may_hold_arrays_and_tuples():
    source = {
        "model": "sir",
        "time": {"at": np.arange(3)},
        "grid": {"beta": np.array([0.2, 0.4])},
        "parameters": {"gamma": {"uniform": (np.float64(0.1), 0.3)}},
    }
    loaded = load_experiment(source)
    assert (loaded.points, loaded.baseline) == ({"beta": [0.2, 0.4]}, {"gamma": 0.2})


CLEAN = """model = "sir"
record = ["R0"]
[time]
end = 10
[parameters]
beta = { triangular = [0.2, 0.25, 0.5] }
gamma = { normal = { mean = 0.1, sd = 0.01 } }
[lhs]
samples = 20
"""
SHOUTED = """Model = "SIR"
RECORD = "R0"
[Time]
END = "10"
[PARAMETERS]
beta = { Triangular = ["1/5", "0,25", 0.5] }
gamma = { NORMAL = { Mean = 0.1, SD = "1%" } }
[LHS]
Samples = 2e1
"""
TABLE = """Parameter ranges;;;;;;

Name;Distribution;Min;Mode;Max;Mean;SD
beta;Triangular;0,2;0,25;0,5;;
 gamma ;normal;;;;0,1;0,01
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_means_the_same_however_it_is_saved(run_toml, tmp_path, encoding):
    clean = run_toml(CLEAN)
    (tmp_path / "ranges.csv").write_text(TABLE, encoding=encoding, newline="\r\n")
    from_table = CLEAN.replace("\nbeta", '\nfile = "ranges.csv"\n#').replace("\ngamma", "\n#")
    for i, text in enumerate((SHOUTED, from_table)):
        path = tmp_path / f"saved{i}.toml"
        path.write_text(f"# Zoë’s\n{text}", encoding=encoding, newline="\r\n")
        assert sweep.run(path, path.with_suffix(""), report=False).equals(clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'model = "dtsm"\n[time]\nend = 5\n[parameters]\nbeta_1 = 2',
            "line 5, parameters.beta_1: `beta_1` is not a parameter of the model, "
            "and no expression uses it. Did you mean `beta1`?",
        ),
        (SIR + "[grid]\nbta = [1, 2]", "line 5, grid.bta: `bta` is not a parameter of the model"),
        (SIR + "[grid]\nS = [1, 2]", "grid.S: `S` is already a state"),
        (SIR + "[grid]\nbeta = [1, 1]", "a value is given twice"),
        (SIR + "[grid]\nbeta = []", "expected a list of values"),
        (SIR + "[grid]\nbeta = { from = 1, to = 2 }", "`count` is missing"),
        (SIR + "[grid]\nbeta = { from = 1, to = 2, cuont = 3 }", "Did you mean `count`?"),
        (
            SIR
            + "[grid]\nbeta = { from = 1, to = 2, count = 9e3 }\n"
            + "gamma = { from = 1, to = 2, count = 9e3 }",
            "more than the limit of 10,000,000",
        ),
        (
            SIR
            + "[grid]\nbeta = { from = 1, to = 2, count = 1000 }\n"
            + "[parameters]\ngamma = { spread = 0.1 }\n[lhs]\nsamples = 1e9",
            "more than the limit of 10,000,000,000",
        ),
        (
            SIR + "[scenarios]\nx = { bta = 1 }",
            "scenarios.x.bta: `bta` is not a parameter. Did you mean `beta`?",
        ),
        (SIR + '[scenarios]\nx = { beta = "beta * S" }', "cannot depend on a state"),
        (SIR + "[grid]\nbeta = { from = 1, to = 2, count = 2e6 }", "or equal to 1000000"),
        (SIR + '[scenarios]\n" " = {}', "a scenario needs a name"),
        ('record = ["I[child]"]\n' + SIR, "Record all of `I`, or name this part under [outputs]"),
        (
            SIR + "[parameters]\nbeta = { spread = 0.1 }\n[grid]\nbeta = [1]\n[lhs]\nsamples = 9",
            "no parameter varies outside [grid]",
        ),
        (
            SIR + '[outputs]\nx = "keys"\n[grid]\nkeys = [1]',
            "grid.keys: the results need this name",
        ),
        (SIR + "[scenarios]\nx = 3", "expected a table"),
        (SIR + "[parametres]\nbeta = 1", "Did you mean `parameters`?"),
        (SIR + "[parameters]\nbeta = [0.1, 0.5]", "a range is written { uniform = [min, max] }"),
        (SIR + "[parameters]\nbeta = { min = 0.1, max = 0.5 }", "write { uniform = [min, max] }"),
        (SIR + "[initial]\nI = { uniform = [1, 9] }", "Give the range to a name in"),
        (SIR + "[parameters]\nI = { uniform = [1, 9] }", 'as in I = "I_start" under [initial]'),
        (SIR + "[scenarios]\nx = { I = 3 }", 'as in I = "I_start" under [initial]'),
        (SIR + "[parameters]\nN = 100", "a parameter (wrong.toml, line 5, parameters.N)"),
        (
            SIR + "[parameters]\nbeta = { lognormal = { meanlog = 1, sd = 1 } }",
            "or `meanlog` and `sdlog`; or `median` and `sdlog`. It has `sd`, `meanlog`",
        ),
        (SIR + '[equations]\nI = "0"', "It belongs in the model's file"),
        (SIR + "[prcc]\nsamples = 9", "PRCC comes with [lhs]"),
        (SIR + '[outputs]\nx = "max(I)"', "Over time, write `peak(x)`"),
        (SIR + '[outputs]\nx = "if I > 1 then 1 else 0"', "write a choice as `ifelse("),
        (SIR + '[parameters]\nbeta = "uniform(1, 2)"', "Write `{ uniform = [min, max] }`"),
        (SIR + "[[events]]\nat = 1\nevery = 1e-9\nset = { I = 1 }", "limit of 200,000 times"),
        (SIR + "[initial]\nZ = 1", "`Z` has no equation"),
        (
            SIR + '[parameters]\nbeta = { spread = 0.1 }\n[lhs]\nsamples = 9\nkeep = "I > 3"',
            "one answer a run",
        ),
        (SIR + 'record = ["I"]', "`record` stands under a table"),
        (SIR + "every = 1e-9", "limit of 100,000 times"),
        ('[time]\nend = 10\nmodel = "sir"', "`model` stands under a table"),
        ('[parameters]\nbeta = 1\nmodel = "sir"', "`model` stands under a table"),
        ('model = "sir"', "[time] is missing"),
        ('model.outputs.x = "integral(t)"', "[time] is missing"),
        ('model = "dtms"', "Did you mean `dtsm`?"),
        ('model = "gone.toml"', "gone.toml"),
        ('record = ["prevalance"]\n' + SIR, "Did you mean `prevalence`?"),
        (
            '[equations]\nx = "-x"',
            'this is a model. An experiment names it: `model = "wrong.toml"`',
        ),
        (SIR + '[outputs]\nstatus = "I"', "outputs.status: the results need this name"),
        (
            '[time]\nend = 1\n[model.equations]\nsample = "1"',
            "equations.sample: the results need this name",
        ),
        (
            '[time]\nend = 1\n[model.equations]\ntime = "1"',
            "equations.time: the results need this name",
        ),
        (
            SIR + '[outputs]\nx = "value * I"\n[grid]\nvalue = [1, 2]',
            "grid.value: the results need this name",
        ),
    ],
)
def test_a_mistake_gives_status_2_with_its_place_and_writes_nothing(
    command, tmp_path, text, message
):
    (tmp_path / "wrong.toml").write_text(text)
    done = command("wrong.toml")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert ".toml" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["wrong.toml"]


def test_all_mistakes_come_in_one_message(run_toml):
    with pytest.raises(sweep.InputError) as raised:
        run_toml(
            """model = "sir"
            record = ["prevalance"]
            sede = 1
            [time]
            end = -1
            [parameters]
            beta = { uniform = [2, 1] }
            gama = 0.1
            [outputs]
            x = "2 beta S"
            [scenarios]
            a = { delta = 1 }
            [lhs]
            samples = "many"
            """
        )
    assert {problem.place.line for problem in raised.value.problems} >= {2, 3, 4, 7, 8, 10, 12, 14}
