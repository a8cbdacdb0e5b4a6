"""A program written against a release keeps working: later versions add, and never remove."""

import json
import shutil
import tomllib
from dataclasses import replace

import pytest

import sweep
from kernels.language.catalogue import built_in_models
from sweep.execution.clusters import ENTRY_POINT
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import fingerprint, signature
from sweep.jobs.names import reserved_names
from sweep.jobs.plan import Plan
from sweep.methods.registry import METHODS
from tests.released import surface

RELEASED_METHODS = ["lhs", "sobol", "morris", "efast"]


def test_names_and_models_stay(promised):
    assert set(promised["names"]) <= set(sweep.__all__)
    assert issubclass(sweep.InputError, ValueError)
    assert set(promised["models"]) <= set(built_in_models())


def test_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(promised):
    functions = surface.functions()
    for name, arguments in promised["functions"].items():
        by_position = [x for x in arguments if x[1] != "KEYWORD_ONLY"]
        assert functions[name][: len(by_position)] == by_position, name
        assert all(argument in functions[name] for argument in arguments), name
        assert all(x in arguments or x[2] != "required" for x in functions[name]), name


def test_commands_keep_their_flags_and_new_ones_are_optional(promised):
    commands = surface.commands()
    for name, flags in promised["commands"].items():
        assert {flag: commands[name].get(flag) for flag in flags} == flags, name
        assert all(flag in flags or not x["required"] for flag, x in commands[name].items()), name


def test_files_keep_their_keys_and_defaults_and_new_keys_are_optional(promised):
    old, new = promised["file_keys"], surface.file_keys()
    assert old.keys() <= new.keys()
    assert [key for key, default in old.items() if default not in ("required", new[key])] == []
    tables = {key.rpartition(".")[0] for key in old}
    required = [key for key in new if new[key] == "required" and key.rpartition(".")[0] in tables]
    assert [key for key in required if old.get(key) != "required"] == []


@pytest.mark.parametrize("method", RELEASED_METHODS)
def test_no_name_is_taken_away_from_users(released, data, method):
    document = tomllib.loads((data / "experiment.toml").read_text(encoding="utf-8"))
    alone = {key: x for key, x in document.items() if key == method or key not in METHODS}
    now = reserved_names(load_experiment(alone))
    for names, then in zip(now, released["reserved_names"][method], strict=True):
        assert names <= set(then)


def test_released_experiments_keep_their_signatures(release, tmp_path):
    shutil.unpack_archive(release / "signed-experiments.zip", folder := tmp_path / "signed")
    for name, then in json.loads((folder / "signatures.json").read_text()).items():
        plan = Plan(load_experiment(folder / name))
        signed = signature(plan.experiment, exact=release.name == "release-0.1.0")
        assert signed == then["signature"] == plan.signature_beside(then["signature"]), name
        assert fingerprint(signed) == then["fingerprint"], name


@pytest.mark.parametrize("method", RELEASED_METHODS)
def test_a_later_option_is_signed_only_where_it_is_set(data, old, method):
    experiment = load_experiment(data / "experiment.toml")
    options = experiment.file.methods[method]

    class Later(type(options)):
        novelty: int = 5

    def signed(**given):
        table = Later(**options.model_dump(exclude_unset=True), **given)
        return signature(
            replace(experiment, file=experiment.file.model_copy(update={method: table})), exact=True
        )

    assert signed() == signed(novelty=5) == old.attrs["signature"]
    assert signed(novelty=6).keys() - signed().keys() == {f"`novelty` of [{method}]"}


def test_clients_and_workers_of_any_two_releases_can_say_that_they_differ():
    from sweep.execution.workshop import run_on_worker

    assert ENTRY_POINT == "sweep.execution.workshop:run_on_worker"
    with pytest.raises(RuntimeError, match=r"has episweep .*, not 0\.0\.1"):
        run_on_worker("0.0.1", None, "runs.baseline", 0)
