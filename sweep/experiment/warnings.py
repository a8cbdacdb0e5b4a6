"""Warnings about an experiment that is valid, but may not be what was meant."""

import json
from collections.abc import Iterator

import numpy as np

from kernels.algebra.graph import walk
from kernels.errors import quoted
from sweep.experiment.experiment import Experiment
from sweep.experiment.outside_the_run import outside_the_run
from sweep.experiment.parameters import is_varied
from sweep.experiment.shares import share_warnings
from sweep.experiment.signs import rates_and_durations
from sweep.sampling.distributions import joints_of
from sweep.severity import Grave

_RARELY = 0.05  # the number of negative draws to expect, below which nothing is said
_MANY_ELEMENTS = 2_000  # of matrices, whose elasticities then take longer than a usual sample


def experiment_warnings(experiment: Experiment) -> list[str]:
    """The model's, the designs' and the experiment's own; none needs a run."""
    experiment = experiment.before_the_fit
    return [
        *dict.fromkeys([*experiment.model.warnings, *experiment.source.folder.warnings]),
        *outside_the_run(experiment),
        *(sentence for series in experiment.data for sentence in series.warnings),
        *(sentence for design in experiment.designs.values() for sentence in design.warnings),
        *_replaced_entries(experiment),
        *_doubtful_distributions(experiment),
        *_baselines_out_of_range(experiment),
        *_negative_rates(experiment),
        *_times_outside_the_run(experiment),
        *_methods_without_keep(experiment),
        *_other_correlations(experiment),
        *_costly_elasticities(experiment),
    ]


def _replaced_entries(experiment: Experiment) -> Iterator[str]:
    parameters = experiment.model.parameters.singles
    varied = [label for label, x in parameters.items() if is_varied(x)]
    solved = [label for label, x in parameters.items() if x.value.op == "solve"]
    gridded = {label for axis in experiment.grid for label in axis.labels}
    from_file = {label for design in experiment.designs.values() for label in design.given}
    for source, given, labels, lost in (
        ("The grid", gridded, varied, "distribution"),
        ("The grid", gridded, solved, "`where`"),
        ("The file of samples", from_file, solved, "`where`"),
    ):
        if replaced := [label for label in labels if label in given]:
            yield f"{source} sets {quoted(replaced)}: its {lost} is not used. Remove one of them."


def _doubtful_distributions(experiment: Experiment) -> Iterator[str]:
    misfits: dict[str, list[str]] = {}
    for label, distribution in experiment.distributions.items():
        misfits.setdefault(distribution.misfit, []).append(label)
    yield from (f"For {quoted(labels)}, {misfit}" for misfit, labels in misfits.items() if misfit)
    for joint in joints_of(experiment.distributions.values()):
        yield from share_warnings(joint, experiment.scenarios)


def _baselines_out_of_range(experiment: Experiment) -> Iterator[str]:
    for label, distribution in experiment.distributions.items():
        value, low, high = experiment.baseline[label], distribution.at(0), distribution.at(1)
        slack = 1e-9 * abs(value)
        if value < low - slack or value > high + slack:
            yield (
                f"The baseline of `{label}`, {value:g}, lies outside its {distribution}. Change "
                "its `value`, or the range."
            )


def _negative_rates(experiment: Experiment) -> Iterator[str]:
    """Of those whose usual value is positive: one that centres on 0 is meant to have a sign."""
    shares = {label: _share_below_zero(label, experiment) for label in experiment.baseline}
    suspects = [x for x, share in shares.items() if share and experiment.baseline[x] > 0]
    for label in rates_and_durations(experiment, suspects) if suspects else ():
        source, cure = "its samples in the file", "Take those rows out"
        if not any(label in design.given for design in experiment.designs.values()):
            distribution = experiment.distributions[label]
            source, cure = f"the draws from its {distribution}", "Keep its range above 0"
            if distribution.kind == "normal":
                cure = "Add `min = 0`, or take a lognormal or a gamma"
        yield Grave(
            f"`{label}` acts as a rate or a duration, but {100 * shares[label]:.2g}% of {source} "
            f"lie below 0. Such runs can give any number, and spoil the statistics. {cure}."
        )


def _share_below_zero(label: str, experiment: Experiment) -> float:
    """0 if it is so small that no sample is likely to fall there."""
    designs = experiment.designs.values()
    for design in (x for x in designs if label in x.given):
        return float(np.mean(design.given[label] < 0))
    distribution = experiment.distributions[label]
    least = _RARELY / max(sum(x.samples for x in designs), 100)
    if distribution.at(least) >= 0:
        return 0
    probabilities = np.geomspace(least, 1, 4096, endpoint=False)
    return float(probabilities[distribution.quantile(probabilities) < 0].max(initial=least))


def _times_outside_the_run(experiment: Experiment) -> Iterator[str]:
    start, end = experiment.settings.start, experiment.settings.end
    for quantity in experiment.recorded:
        times = (node.args[1] for node in walk(quantity.nodes) if node.op == "at")
        if outside := [x.value for x in times if x.op == "number" and not start <= x.value <= end]:
            yield (
                f"`{quantity.name}` reads time {outside[0]:g}, outside the run from {start:g} to "
                f"{end:g}, which gives NaN. Change that time, or [time]."
            )


def _methods_without_keep(experiment: Experiment) -> Iterator[str]:
    keeping = [f"[{name}]" for name, design in experiment.designs.items() if design.condition]
    for name, design in experiment.designs.items():
        if keeping and not design.condition:
            yield (
                f"`keep` applies to {keeping[0]} alone: [{name}] analyses all of its samples. "
                "Narrow the ranges if both are to describe the same runs."
            )


def _other_correlations(experiment: Experiment) -> Iterator[str]:
    if (shapley := experiment.designs.get("shapley")) is None:
        return
    for name, design in experiment.designs.items():
        if name != "fit" and design.correlations != shapley.correlations:
            yield (
                f"[{name}] and [shapley] do not have the same `correlations`, so their results "
                "describe different distributions of the parameters. Give both the same."
            )


def _costly_elasticities(experiment: Experiment) -> Iterator[str]:
    parameters, labels = experiment.model.parameters, experiment.elasticities
    matrices = [name for name in map(parameters.matrix_of, labels) if name]
    if len(matrices) >= _MANY_ELEMENTS and len(labels) == len(parameters.listed):
        others = [x for x in labels if "[" not in x and not parameters.matrix_of(x)]
        choice = json.dumps(others[:3] or False, ensure_ascii=False)
        yield (
            f"Each of the {len(matrices):,} elements of {quoted(list(dict.fromkeys(matrices)))} "
            "gets an elasticity, at two runs each. If that takes too long, name the parameters "
            f"that need one at the top of the file: `elasticities = {choice}`."
        )
