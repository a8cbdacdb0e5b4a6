"""Refusing a `period` with which the rates at the baseline do not repeat."""

import numpy as np

from kernels.errors import Problems
from kernels.evaluation.resolver import ParameterResolver
from kernels.evaluation.threshold_check import ThresholdCheck
from sweep.experiment.experiment import Experiment

_UNSOLVED = 0.37  # stands for a parameter that is solved for, since that may need R0


def check_period(experiment: Experiment) -> None:
    """In every scenario, at the first grid point. Any other run answers for itself."""
    model, source = experiment.model, experiment.source
    if not model.period:
        return
    first = (axis.values[0] for axis in experiment.grid for _ in axis.labels)
    given = dict(zip(experiment.given, [*experiment.baseline.values(), *first], strict=True))
    solved = (
        x for x, parameter in model.parameters.singles.items() if parameter.value.op == "solve"
    )
    given = dict.fromkeys(solved, _UNSOLVED) | given
    scenarios = experiment.scenarios or {"": {}}
    resolve = ParameterResolver(model, list(given), experiment.settings, list(scenarios.values()))
    check, names = ThresholdCheck(model, experiment.settings), dict[str, list[str]]()
    for name, runs in zip(
        scenarios, resolve(np.reshape(list(given.values()), (-1, 1))), strict=True
    ):
        for cause in check.aperiodic(runs):
            names.setdefault(cause, []).append(name)
    place = source.model.place if experiment.file.period is None else source.place
    problems = Problems()
    for cause, failing in names.items():
        where = "" if len(failing) == len(scenarios) else f" in scenario `{failing[0]}`"
        problems.add(place / "period", f"the rates{where} do not repeat with it: {cause}.")
    problems.raise_any()
