"""Running a model on the user's own parameter values."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.local import get_sync
from numpy.typing import ArrayLike

from kernels.algebra.graph import REDUCTIONS, walk
from kernels.arrays import Array
from kernels.codegen.tape import LANES
from kernels.errors import Mistake, Place, Problems, refusal
from kernels.evaluation.step_check import runs_to_check
from kernels.integration.settings import Settings
from kernels.integration.status import Status
from kernels.language.catalogue import load_model
from kernels.language.model import Model, Quantity
from kernels.reading.schema import validate
from sweep.api.samples import Samples, given_values, real_numbers
from sweep.execution.threads import thread_scheduler
from sweep.experiment import variables
from sweep.experiment.diagnostics import DIAGNOSTICS, RESERVED
from sweep.experiment.times import Time
from sweep.jobs.batch_evaluator import BatchEvaluator, is_unstored
from sweep.jobs.outcomes import cure, phrase

_CHUNK_RUNS, _CHUNK_VALUES = 8160, 2**20  # not 8192, or a run's values would share a cache set


def simulate(
    model: Model | str | Path | dict[str, Any],
    parameters: Mapping[str, ArrayLike] | None = None,
    times: ArrayLike | None = None,
    record: Sequence[str] | None = None,
    start: float = 0,
    step: float | None = None,
    tolerance: float = 1e-6,
    workers: int | None = None,
    *,
    solver: str = "auto",
) -> xr.Dataset:
    """Run a model once for each sample, and return a Dataset over (sample, time).

    Each parameter is one number, or one for each sample; others keep the model's value or tie. A
    stratified one has its strata as further axes. By default all states and outputs are recorded.
    `solver` is "auto", "rk4" or "rosenbrock". A run that fails is NaN, and its `status` says why.
    """
    problems, place = Problems(), Place("simulate")
    if not isinstance(model, Model | str | Path | dict):
        raise refusal(
            place / "model", "expected a model from `load_model`, a name, a file or a dict."
        )
    model = model if isinstance(model, Model) else load_model(model)
    given = given_values(
        model, {} if parameters is None else parameters, place / "parameters", problems
    )
    quantities = _recorded(model, record, place / "record", problems)
    options = {"start": start, "step": step, "tolerance": tolerance, "solver": solver}
    time = _time(times, options, place, problems)
    if times is None and model.system.rates and _need_a_run(quantities):
        problems.add(place / "times", "give the times at which to record.")
    names = [*(quantity.name for quantity in quantities), *model.strata]
    for name in set(names) & {"sample", "time", *RESERVED}:
        problems.add(place / "record", f"`{name}` is a name that the results need. Rename it.")
    problems.raise_any()
    assert time

    settings = time.settings()
    evaluator = _evaluator(model, tuple(given), tuple(quantities), settings)
    values = Samples(list(given.values()))
    if model.period and values.count and evaluator.uses_threshold:
        _check_period(evaluator, values, place / "model")
    dataset = _run(evaluator, values, workers)
    if failed := np.count_nonzero(dataset["status"].values >= Status.INACCURATE):
        warnings.warn(
            f"{failed} of {values.count} runs failed; see `status`. Check the equations for those "
            "values, or raise `tolerance`.",
            stacklevel=2,
        )
    if values.count and (step is not None or evaluator.uses_threshold):
        some = values.of(runs_to_check(values.varied))
        if step is not None and (warning := evaluator.step_warning(some)):
            warnings.warn(warning, stacklevel=2)
        for warning in filter(
            None, [evaluator.period_warning(some), evaluator.far_start_warning(some)]
        ):
            warnings.warn(warning, stacklevel=2)
    if "time" in dataset.dims and list(settings.times) != time.at:
        return dataset.sel(time=time.at)
    return dataset


def _check_period(evaluator: BatchEvaluator, values: Samples, place: Place) -> None:
    """Where the rates of only some runs do not repeat, `R0_status` says so."""
    (runs,) = evaluator.resolve(values.of(runs_to_check(values.varied)))
    for cause, flags in evaluator.threshold_check.aperiodic(runs).items():
        if flags.all():
            raise refusal(place / "period", f"the rates do not repeat with it: {cause}.")


def _time(
    times: ArrayLike | None, table: dict[str, Any], place: Place, problems: Problems
) -> Time | None:
    """Without times there is just the start."""
    with problems.at(place / "times"):
        at = real_numbers(table["start"] if times is None else times)
        if at.ndim > 1 or not at.size or not np.isfinite(at).all():
            raise Mistake("expected one or more finite times, in one dimension.")
        return validate(Time, table | {"at": at.ravel().tolist()}, place, problems)
    return None


def _need_a_run(quantities: Sequence[Quantity]) -> bool:
    nodes = variables.nodes_of(quantities)
    return any(node.varies for node in nodes) or any(x.op in REDUCTIONS for x in walk(nodes))


def _recorded(
    model: Model, names: Sequence[str] | None, place: Place, problems: Problems
) -> list[Quantity]:
    if names is None:
        found = [model.quantities[name] for name in model.names("state")]
        return variables.with_eigenvalue(model, found + variables.declared_outputs(model))
    found = []
    listed = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    if not listed:
        problems.add(place, "name at least one state or output.")
    for name in listed:
        with problems.at(place):
            found.append(variables.find_quantity(model, str(name)))
    return variables.with_eigenvalue(model, found)


@lru_cache(maxsize=16)
def _evaluator(
    model: Model, given: tuple[str, ...], quantities: tuple[Quantity, ...], settings: Settings
) -> BatchEvaluator:
    taken = [*model.names("state"), *model.names("output"), *model.strata]
    return BatchEvaluator(model, given, quantities, settings, taken + [x.name for x in quantities])


def _run(evaluator: BatchEvaluator, values: Samples, workers: int | None) -> xr.Dataset:
    """Evaluate `values`, a chunk at a time on a pool of threads."""
    model, quantities, count = evaluator.model, evaluator.quantities, values.count
    own = {
        x.name: variables.own_coordinates(model, x, evaluator.settings.times) for x in quantities
    }
    arrays: dict[str, Array] = {
        name: np.empty((*map(len, coordinates.values()), count))
        for name, coordinates in own.items()
    }
    per_run = sum(math.prod(array.shape[:-1]) for array in arrays.values())
    blocks = _CHUNK_VALUES // (per_run + len(model.parameters) + 1) // LANES
    length = min(_CHUNK_RUNS, max(blocks, 1) * LANES)
    attrs = {quantity.name: variables.attributes(quantity) for quantity in quantities}
    for name, stored in evaluator.diagnostics.items():
        arrays[stored] = np.empty(count, DIAGNOSTICS[name].dtype)
        attrs[stored] = DIAGNOSTICS[name].attrs

    tallies: list[Counter[str]] = []

    def fill(first: int) -> None:
        (found,) = evaluator(values.of(slice(first, first + length)))
        tallies.append(Counter({x: int(y.sum()) for x, y in found.items() if is_unstored(x)}))
        for name, array in arrays.items():
            array[..., first : first + length] = found[name]

    graph: dict[Any, Any] = {("runs", first): (fill, first) for first in range(0, count, length)}
    with thread_scheduler(workers) as get:
        # A lone worker is the caller's own thread, whose memory is warm.
        (get_sync if workers == 1 else get)(graph, list(graph))
    for outcome, met in sorted(sum(tallies, Counter[str]()).items()):
        warnings.warn(f"{met} of {count} runs {phrase(outcome)}. {cure(outcome)}", stacklevel=3)
    data = {
        name: (("sample", *own.get(name, ())), np.moveaxis(array, -1, 0), attrs[name])
        for name, array in arrays.items()
    }
    coordinates = {name: np.array(x) for found in own.values() for name, x in found.items()}
    return xr.Dataset(data, coordinates)
