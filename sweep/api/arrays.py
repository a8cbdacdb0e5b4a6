"""The analyses of the user's own arrays."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernels.arrays import Flags, Floats
from kernels.errors import Place, refusal
from kernels.language.names import free_name
from sweep.estimators import first_order as shares
from sweep.estimators import missingness
from sweep.estimators import prcc as correlations
from sweep.estimators.inputs import RankedInputs
from sweep.estimators.missingness import IN_TAIL
from sweep.estimators.ranks import SortedColumns, doubled_ranks_of
from sweep.estimators.statistic import Estimates, Statistic
from sweep.report.analyses.first_order import first_order_warnings
from sweep.report.analyses.prcc import prcc_warnings

_BATCH_VALUES = 2**22
# From the inputs, some columns, and the number of samples that were given.
_Estimator = Callable[[RankedInputs, Floats, int], Estimates]


def prcc(x: Any, y: Any) -> xr.Dataset:
    """Partial rank correlations of the inputs `x`, (sample, parameter), with the outputs `y`.

    `y` has the samples first too; a second axis is called `time`, a DataFrame's columns `output`,
    and a DataArray keeps its own. Samples that are not finite are left out and counted.
    """

    def estimate(inputs: RankedInputs, columns: Floats, wanted: int) -> Estimates:
        return correlations.prcc(inputs, SortedColumns.of(columns), wanted)

    dataset = _analyse(x, y, Place("prcc"), correlations.STATISTICS, estimate)
    for sentence in prcc_warnings("y", dataset):
        warnings.warn(sentence, stacklevel=2)
    return dataset


def first_order(x: Any, y: Any) -> xr.Dataset:
    """The share of the variance of `y` that each input explains alone, Var(E[y | x]) / Var(y).

    The arguments are as for `prcc`. The inputs may be correlated, and the effects of any shape.
    """
    dataset = _analyse(x, y, Place("first_order"), shares.STATISTICS, shares.first_order)
    for sentence in first_order_warnings("y", dataset):
        warnings.warn(sentence, stacklevel=2)
    return dataset


def _analyse(
    x: Any, y: Any, place: Place, statistics: dict[str, Statistic], estimate: _Estimator
) -> xr.Dataset:
    inputs, outputs = _labelled(x, place, "x", "parameter"), _labelled(y, place, "y", "time")
    _check(x, y, inputs, outputs, place)
    our_names = ("parameter", *statistics)
    for name in set(outputs.dims[1:]) & set(our_names):
        raise refusal(place / "y", f"the result needs the name `{name}`. Rename that dimension.")
    usable = np.isfinite(inputs.values).all(axis=1)
    if usable.sum() < 3:
        raise refusal(place / "x", "it needs at least 3 samples that are finite.")
    ranks = np.array([doubled_ranks_of(column[usable]) for column in inputs.values.T])
    columns = outputs.values.reshape(len(usable), -1).T
    found = _in_batches(estimate, RankedInputs(ranks), columns, usable)
    own = outputs[0].drop_vars([outputs.dims[0], *our_names], errors="ignore")
    dataset = xr.Dataset(coords={"parameter": inputs[inputs.dims[1]].values, **own.coords})
    in_tail = free_name(IN_TAIL, {*own.coords, *own.dims})
    found[in_tail] = _failures_in_tails(inputs.values, columns, usable)
    found["unreliable"] = found["unreliable"] | found[in_tail].any(axis=1)
    for name, statistic in (statistics | {in_tail: missingness.STATISTIC}).items():
        values = np.moveaxis(found[name], 0, -1).reshape((*found[name].shape[1:], *own.shape))
        dataset[name] = (*statistic.axes, *own.dims), values, {"long_name": statistic.about}
    return dataset


def _in_batches(
    estimate: _Estimator, inputs: RankedInputs, columns: Floats, usable: Any
) -> Estimates:
    step = max(1, _BATCH_VALUES // len(usable))
    batches = [
        estimate(inputs, columns[i : i + step].compress(usable, axis=1), len(usable))
        for i in range(0, len(columns), step)
    ]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _failures_in_tails(inputs: Floats, columns: Floats, usable: Any) -> Flags:
    """(column, parameter), from the first of the usable samples."""
    chosen = np.flatnonzero(usable)[: _BATCH_VALUES // (4 * inputs.shape[1])]
    return missingness.failures_in_tails(inputs[chosen].T, ~np.isfinite(columns)[:, chosen])


def _labelled(given: Any, place: Place, name: str, second: str) -> xr.DataArray:
    try:
        if isinstance(given, xr.DataArray):
            ordered = given.transpose("sample", ...) if "sample" in given.dims else given
            return ordered.astype(float)
        if isinstance(given, pd.DataFrame):
            second = second if name == "x" else "output"
            labels = {second: given.columns.tolist()}
            return xr.DataArray(given.to_numpy(float, na_value=np.nan), labels, ("sample", second))
        values: Floats = np.asarray(np.ma.filled(np.ma.asarray(given, float), np.nan))
    except (TypeError, ValueError) as error:
        raise refusal(place / name, f"it must hold numbers only ({error}).") from None
    values = values[:, None] if name == "x" and values.ndim == 1 else values
    names = ("sample", second, *(f"dim_{i}" for i in range(2, values.ndim)))
    return xr.DataArray(values, dims=names[: values.ndim])


def _check(x: Any, y: Any, inputs: xr.DataArray, outputs: xr.DataArray, place: Place) -> None:
    if inputs.ndim != 2 or not inputs.size:
        raise refusal(place / "x", f"expected (sample, parameter), not the shape {inputs.shape}.")
    if outputs.shape[:1] != inputs.shape[:1] or not outputs.size:
        cause = f"expected {len(inputs)} samples first, as in x, not the shape {outputs.shape}."
        raise refusal(place / "y", cause)
    ours, theirs = _sample_labels(x, inputs), _sample_labels(y, outputs)
    if ours is not None and theirs is not None and not ours.equals(theirs):
        raise refusal(place / "y", "its index differs from that of x. Align them, or pass arrays.")


def _sample_labels(given: Any, labelled: xr.DataArray) -> Any:
    if isinstance(given, pd.DataFrame | pd.Series):
        return given.index
    return labelled.indexes.get(labelled.dims[0])
