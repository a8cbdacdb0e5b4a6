"""What counts as another experiment. One text holds all its files, so that a case is one edit."""

import json
import re
import tomllib

import pytest
import scipy

import sweep
from sweep.cube.folder import ResultsFolder
from sweep.execution import changes, provenance
from sweep.experiment.loading import load_experiment
from sweep.jobs.plan import Plan
from tests.sweep.execution.specimen import differences, files_of, inodes_of

FILES = """
--- experiment.toml
title = "Everything at once"
model = "model.toml"
seed = 1
record = ["R0", "prevalence"]
[time]
end = 4
every = 2
[parameters]
beta = { uniform = [0.2, 0.5] }
gamma = { normal = { mean = 0.1, sd = 0.01, min = 0 } }
tied = "2 * mu"
fixed = 3
solved = { where = "solved = 2 * fixed", between = [0, 10] }
[initial]
V = "equilibrium(V)"
[grid]
shape = [1, 2]
scale = [1, 3]
[scenarios]
today = {}
later = { mu = "0.5 * mu", dose = 0.2 }
[lhs]
file = "samples.csv"
ignore = ["weight"]
keep = "R0 > 0"
--- model.toml
about = "Two ages"
time_unit = "day"
infected = ["I"]
[strata]
age = ["young", "old"]
[parameters]
beta = 0.3
gamma = { value = 0.1, about = "recovery", unit = "1/day" }
mu = 0.02
dose = 0.1
shape = 1
scale = 1
tied = 0
fixed = 0
solved = 0
"contact[age, age]" = "contacts.csv"
[initial]
"S[age]" = 99
"I[age]" = 1
V = 7
[definitions]
"force[age]" = "beta * sum(contact[age, j] * I[j] for j in age) / 100"
arrivals = 'interpolate(t, "arrivals.csv", "cases")'
[equations]
"S[age]" = "arrivals - force[age] * S[age] - mu * S[age]"
"I[age]" = "force[age] * S[age] - gamma * I[age]"
V = "tied - V"
[new_infections]
"I[age]" = "force[age] * S[age]"
[disease_free]
"S[age]" = 100
[outputs]
prevalence = "sum(I) / 200"
unrecorded = "at(V, 1)"
[[events]]
at = 1
every = 2
set = { "S[old]" = "(1 - dose) * S[old]", V = "V + 1" }
--- contacts.csv
,young,old
young,1.5,0.5
old,0.5,1.25
--- arrivals.csv
day,cases
0,0.75
5,2.5
--- samples.csv
mu,dose,weight
0.011,0.31,9
0.022,0.32,8
0.033,0.33,7
"""
DESIGNS = FILES.replace(
    'file = "samples.csv"\nignore = ["weight"]\nkeep = "R0 > 0"',
    "samples = 50\n[sobol]\nsamples = 64\ngroups = { a = ['beta'], b = ['gamma'] }\n"
    "[morris]\nsamples = 10\n[efast]\nsamples = 65",
)
VARIED = (
    "beta = { uniform = [0.2, 0.5] }\n",
    "gamma = { normal = { mean = 0.1, sd = 0.01, min = 0 } }\n",
)


def swapped(first, second):
    return first + second, second + first


def plan_of(text, folder):
    folder.mkdir()
    for piece in text.split("\n--- ")[1:]:
        name, _, content = piece.partition("\n")
        (folder / name).write_text(f"{content}\n")
    return Plan(load_experiment(folder / "experiment.toml"))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    return {x: plan_of(x, tmp_path_factory.mktemp("original") / "a") for x in (FILES, DESIGNS)}


@pytest.fixture
def edit(originals, tmp_path):
    """The plans before and after."""

    def edit(old, new):
        text = FILES if old in FILES else DESIGNS
        assert old in text
        return originals[text], plan_of(text.replace(old, new), tmp_path / "b")

    return edit


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("seed = 1", "seed = 2", "the seed changed"),
        ('["R0", "prevalence"]', '["R0"]', "what is recorded"),
        ("end = 4", "end = 6", "the times"),
        ("end = 4", "end = 4\nstart = -2", "the times"),
        ("end = 4\nevery = 2", "end = 4\nat = [0, 3, 4]", "the times"),
        ("end = 4", "end = 4\ntolerance = 1e-7", "the tolerance"),
        ("end = 4", "end = 4\nstep = 0.1", "the step"),
        ("end = 4", "end = 4\nsolver = 'rk4'", "the choice of solver was added"),
        ("seed = 1", "seed = 1\nelasticities = false", "the choice of elasticities"),
        ("seed = 1", "seed = 1\nelasticities = ['mu']", "the choice of elasticities"),
        ("[0.2, 0.5]", "[0.2, 0.5000000000000001]", "parameter `beta`"),
        ("{ uniform", "{ loguniform", "parameter `beta`"),
        ("{ uniform", "{ value = 0.21, uniform", "parameter `beta`"),
        ("{ uniform = [0.2, 0.5] }", "0.35", "parameter `beta`"),
        ("sd = 0.01", "sd = 0.011", "parameter `gamma`"),
        ("min = 0 }", "min = 0, max = 9 }", "parameter `gamma`"),
        (*swapped(*VARIED), "the order of the varied parameters"),
        ('"2 * mu"', '"2 * dose"', "parameter `tied`"),
        ("fixed = 3", "fixed = 4", "parameter `fixed`"),
        ("= 2 * fixed", "= 3 * fixed", "parameter `solved`"),
        ("[0, 10]", "[0, 11]", "parameter `solved`"),
        ("mu = 0.02", "mu = 0.02\nidle = 1", "parameter `idle` was added"),
        ("shape = [1, 2]", "shape = [2, 1]", "the grid of `shape`"),
        ("scale = [1, 3]\n", "", "the grid of `scale` was removed"),
        (*swapped("shape = [1, 2]\n", "scale = [1, 3]\n"), "the order of the grid"),
        ("dose = 0.2", "dose = 0.3", "scenario `later`"),
        ("later =", "sooner =", "scenario `sooner` was added"),
        ('"R0 > 0"', '"R0 > 1"', "`keep` of [lhs]"),
        ("0.033,", "0.034,", "`file` of [lhs]"),
        ("mu,dose,weight", "dose,mu,weight", "`file` of [lhs]"),
        (*swapped("0.011,0.31,9\n", "0.022,0.32,8\n"), "`file` of [lhs]"),
        ("old,0.5,1.25", "old,0.5,1.26", "parameter `contact[old, old]`"),
        ("5,2.5", "5,2.6", "equation of `S[young]`"),
        ("5,2.5", "6,2.5", "equation of `S[young]`"),
        ('"cases")', '"cases", "constant")', "equation of `S[young]`"),
        ('"tied - V"', '"tied - 2 * V"', "equation of `V`"),
        ("age) / 100", "age) / 101", "equation of `I[old]`"),
        ('"S[age]" = 99', '"S[age]" = 98', "initial `S[young]`"),
        ("V = 7", "V = 8", "`V` that settling starts from"),
        ('["young", "old"]', '["old", "young"]', "the strata"),
        ('= "force[age] * S[age]"', '= "force[age] * S[age] / 2"', "the new infections"),
        ('"S[age]" = 100', '"S[age]" = 90', "the disease-free state"),
        ('["I"]', '["I", "V"]', "the infected states"),
        ('["I"]', '["I"]\nconserved = ["sum(S) + sum(I)"]', "the conserved totals"),
        ("/ 200", "/ 201", "output `prevalence`"),
        ("at(V, 1)", "at(V, 2)", "output `unrecorded`"),
        ("at = 1", "at = 1.5", "the events"),
        ("at = 1\nevery = 2", "at = 1\nevery = 2\nuntil = 2", "the events"),
        ('"V + 1"', '"V + 2"', "the events"),
        ('"S[old]" = "(1', '"S[young]" = "(1', "the events"),
        ("samples = 50", "samples = 51", "`samples` of [lhs]"),
        ("samples = 50", "samples = 50\ncorrelations = [['beta', 'gamma', 0]]", "`correlations`"),
        ("samples = 64", "samples = 32", "`samples` of [sobol] changed from 64 to 32"),
        ("samples = 64", "samples = 128\nsecond_order = true", "`second_order` of [sobol]"),
        ("samples = 10", "samples = 20", "`samples` of [morris]"),
        ("samples = 64", "samples = 64\nsecond_order = true", "`second_order` of [sobol]"),
        ("['beta'], b = ['gamma']", "['gamma'], b = ['beta']", "`groups` of [sobol]"),
        ("samples = 10", "samples = 10\nlevels = 6", "`levels` of [morris]"),
        ("\n[efast]\nsamples = 65", "", "`samples` of [efast] was removed"),
    ],
)
def test_a_change_is_refused_by_name(edit, tmp_path, old, new, named):
    before, after = edit(old, new)
    assert before.fingerprint != after.fingerprint
    with pytest.raises(sweep.InputError, match=f"{re.escape(named)}.* Use --fresh"):
        attrs = provenance.first_attrs(before)
        changes.check_same_or_extended(after, attrs, ResultsFolder(tmp_path))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Everything at once", "Another title"),
        ("[grid]", "# a comment\n\n[grid]  # and another"),
        ("end = 4", "end = 4\nsolver = 'auto'"),
        ("seed = 1", "seed = 1\nelasticities = true"),
        ("Two ages", "Young and old"),
        ('"recovery", unit = "1/day"', '"cure", unit = "per day", note = "a guess"'),
        ('"day"', '"week"'),
        ("[grid]", "[cluster]\njobs = 9\n[grid]"),
        ('["R0", "prevalence"]', '["prevalence", "R0"]'),
        ("end = 4\nevery = 2", "at = [0, 2, 4]\nend = 4.0\ntolerance = 1e-6"),
        ('"tied - V"', '"(tied)-V"'),
        ("arrivals.csv", "renamed.csv"),
        ("samples.csv", "renamed.csv"),
        ("weight", "chain"),
        ("0.33,7", "0.330,6"),
        ("mean = 0.1, sd = 0.01", "sd = 0.01, mean = 0.1"),
        ('mu = "0.5 * mu", dose = 0.2', 'dose = 0.2, mu = "0.5 * mu"'),
        ("a = ['beta'], b = ['gamma']", "b = ['gamma'], a = ['beta']"),
        (
            '"S[old]" = "(1 - dose) * S[old]", V = "V + 1"',
            'V = "V + 1", "S[old]" = "(1 - dose) * S[old]"',
        ),
        swapped('tied = "2 * mu"\n', "fixed = 3\n"),
        swapped("mu = 0.02\n", "dose = 0.1\n"),
        swapped('prevalence = "sum(I) / 200"\n', 'unrecorded = "at(V, 1)"\n'),
        swapped("[morris]\nsamples = 10\n", "[efast]\nsamples = 65\n"),
    ],
)
def test_what_changes_no_number_is_no_change(edit, old, new):
    before, after = edit(old, new)
    assert before.signature == after.signature
    assert before.schema.layout == after.schema.layout


def test_a_refused_change_leaves_the_folder_alone(run, file, finished):
    before = inodes_of(finished)
    file.write_text(file.read_text().replace("[0.2, 0.5]", "[0.2, 0.6]"))
    for words in ([], ["--part", "1/2"]):
        result = run(*words)
        assert result.status == 2
        assert "the parameter `beta` changed" in result.err
    assert inodes_of(finished) == before


def test_a_new_title_is_taken_over_and_nothing_computed(run, file, finished):
    before = inodes_of(finished)
    file.write_text(file.read_text().replace("A specimen", "Renamed"))
    assert run().status == 0
    assert {x for x, _ in inodes_of(finished).items() - before.items()} == {"cube.zarr/zarr.json"}
    assert sweep.open_results(finished).attrs["title"] == "Renamed"


def test_new_units_and_descriptions_give_a_direct_runs_files(run, file, finished, computed):
    described = 'seeded = { value = 10, unit = "people", about = "the first cases" }'
    file.write_text(text := file.read_text().replace("seeded = 10", described))
    assert run().status == 0
    assert not computed
    assert sweep.open_results(finished)["runs/lhs/seeded"].attrs["unit"] == "people"
    assert differences(finished, experiment=text) == []


def test_a_model_with_every_table_reversed_goes_on_to_the_same_numbers(command, run, file, out):
    assert run("--part", "1/2").status == 0
    model = tomllib.loads(command("models", "sir").out)
    model = {key: dict(reversed(x.items())) if type(x) is dict else x for key, x in model.items()}
    sweep.run(tomllib.loads(file.read_text()) | {"model": model}, out=out, report=False).close()
    assert differences(out) == ["cube.zarr/zarr.json"]  # which quotes the model


def pretend(out, **attrs):
    path = out / "cube.zarr/zarr.json"
    root = json.loads(path.read_text())
    root["attributes"]["versions"] |= attrs.pop("versions", {})
    root["attributes"] |= attrs
    path.write_text(json.dumps(root))


@pytest.mark.parametrize("origin", [{"versions": {"episweep": "0.0.0"}}, {"layout": "another"}])
def test_another_versions_finished_results_are_left_alone(run, finished, origin):
    pretend(finished, **origin)
    before = files_of(finished)
    assert run().status == 0
    assert files_of(finished) == before


def test_a_later_versions_results_keep_their_title(run, finished):
    pretend(finished, title="Its own", versions={"episweep": "99.0.0"})
    before, result = files_of(finished), run()
    assert (result.status, "keep their title" in result.err) == (0, True)
    assert files_of(finished) == before


def test_a_later_versions_results_are_not_added_to(run, finished):
    pretend(finished, complete=False, versions={"episweep": "99.0.0"})
    before, result = files_of(finished), run()
    assert result.status == 2
    assert "a later version of episweep (99.0.0)" in result.err
    assert files_of(finished) == before


def test_going_on_with_another_scipy_gets_a_stored_warning(command, run, finished):
    pretend(finished, complete=False, versions={"scipy": "1.0"})
    assert "begun with scipy 1.0" in run().err
    attrs = sweep.open_results(finished).attrs
    assert attrs["versions"]["scipy"] == "1.0"
    assert [x["scipy"] for x in attrs["written_by"]] == ["1.0", scipy.__version__]
    assert any("begun with scipy 1.0" in sentence for sentence in attrs["warnings"])
    assert "begun with scipy 1.0" in command("status", finished).out
