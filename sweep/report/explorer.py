"""The numbers behind the page's controls: every slice of the cube that there is room for.

`templates/explorer.js` shows them. They are ranked here, so that the script only looks them up.
"""

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from kernels.arrays import Array, Integers
from sweep.findings import fit, statements
from sweep.findings.formatting import listing
from sweep.findings.lead import leading_output
from sweep.findings.output_slice import (
    OutputSlice,
    dates_in,
    group,
    outputs_by_interest,
    statistic,
    variable_of,
)
from sweep.findings.ranking import Measure, is_clear
from sweep.findings.terms import setting, term, unit_of
from sweep.report.analyses.registry import measures_of
from sweep.report.figures.selection import evenly

_MOST_OUTPUTS, _MOST_RANKED, _MOST_LABELS, _MOST_TIMES = 12, 10, 200, 1001
_MOST_READ = 20_000_000  # values of one statistic
# Bytes: the five quantiles and a flag; and a parameter's name, value, interval and flags.
_FOR_A_VALUE, _FOR_A_RANK = 5 * 8 + 1, 4 + 3 * 4 + 1
_CLEAR, _RAISES, _LOWERS, _DOUBTFUL = 1, 2, 4, 8
_ON_A_POSTERIOR = (
    "After a fit, parameters are correlated, so one that has no effect can rank high by moving "
    "with one that has. The variance share says how much each tells of the output."
)

Chosen = dict[str, Integers]  # positions along each dimension


@dataclass(frozen=True)
class Control:
    """One dimension of the cube on the page."""

    dimension: str
    title: str
    labels: list[str]
    settings: list[str]  # each label as it stands in a sentence
    start: int


@dataclass(frozen=True)
class Explorer:
    """The page's controls, and what its script reads."""

    controls: list[Control]
    data: dict[str, Any]
    thinned: str  # a sentence


def explorer(results: xr.DataTree, room: int) -> Explorer:
    """With about `room` bytes of numbers at most."""
    lead = leading_output(results)
    names = list(dict.fromkeys([lead.name, *outputs_by_interest(results)]))
    views = [lead, *(OutputSlice.on(results, name) for name in names[1:_MOST_OUTPUTS])]
    sizes = {x: results["runs/baseline"].sizes[x] for view in views for x in view.position}
    holders = {x: next(view for view in views if x in view.position) for x in sizes}
    counts = _counts_within(views, sizes, 3 * room // 4)
    chosen = {x: _positions(holders[x], x, sizes[x], counts[x]) for x in sizes}
    curves = sum(_slices(x, counts | {"time": 1}) for x in views if "time" in x.position)
    most = min(room // 4 // max(curves * _FOR_A_VALUE, 1), _MOST_TIMES)
    times = evenly(sizes.get("time", 0), max(most, 2))
    controls = [_control(holders[x], x, chosen[x]) for x in sorted(sizes, key="time".__eq__)]
    parameters: dict[str, int] = {}
    outputs = [_output(view, chosen, times, parameters) for view in views]
    data = {
        "outputs": outputs,
        "settings": {x.dimension: x.settings for x in controls},
        "parameters": [[name, term(results, name)] for name in parameters],
        "time": _time(results, chosen["time"], times) if "time" in sizes else None,
        "dates": dates_in(results).description().get("dates"),
        "baseline": statements.at_the_baseline(results),
        "doubts": fit.doubts(results),
    }
    cut = (x for x in sizes if counts[x] < sizes[x])
    fewer = [f"{counts[x]:,} of the {sizes[x]:,} values of `{x}`" for x in cut]
    fewer += [f"{len(views)} of the {len(names)} outputs"] * (len(views) < len(names))
    thinned = f"To keep this file small, it offers {listing(fewer)}; the cube holds them all."
    return Explorer(controls, data, thinned if fewer else "")


def _slices(view: OutputSlice, counts: Mapping[str, int]) -> int:
    return math.prod(counts[x] for x in view.position)


def _counts_within(views: list[OutputSlice], sizes: dict[str, int], room: int) -> dict[str, int]:
    """The longest dimension is cut until all fits; scenarios count as a quarter of their number."""
    widths = [
        [view.results[f"{x.group}/{view.name}"].sizes["parameter"] for x in measures_of(view)]
        for view in views
    ]
    costs = [_FOR_A_VALUE + _FOR_A_RANK * sum(min(n, _MOST_RANKED) for n in x) for x in widths]
    counts = {x: min(n, _MOST_TIMES if x == "time" else _MOST_LABELS) for x, n in sizes.items()}
    while counts and max(counts.values()) > 1:
        slices = [_slices(view, counts) for view in views]
        read = max(n * max(x, default=1) for n, x in zip(slices, widths, strict=True))
        if np.dot(slices, costs) <= room and read <= _MOST_READ:
            break
        longest = max(counts, key=lambda x: (counts[x] - 1) / (4 if x == "scenario" else 1))
        counts[longest] = counts[longest] * 4 // 5
    return counts


def _positions(view: OutputSlice, dimension: str, size: int, count: int) -> Integers:
    """Evenly spread, with the nearest moved to where the findings are."""
    positions, own = evenly(size, count), view.position[dimension]
    positions[_nearest(positions, own)] = own
    return positions


def _nearest(positions: Integers, position: int) -> int:
    return int(np.abs(positions - position).argmin())


def _control(view: OutputSlice, dimension: str, positions: Integers) -> Control:
    moved = [replace(view, position={dimension: int(i)}) for i in positions]
    return Control(
        dimension,
        dimension if dimension in ("scenario", "time") else term(view.results, dimension),
        [x.label_text(dimension) for x in moved],
        [setting(x, dimension) for x in moved],
        positions.tolist().index(view.position[dimension]),
    )


def _time(results: xr.DataTree, stops: Integers, along: Integers) -> dict[str, Any]:
    """The slider's times, and the curves' finer ones."""
    times = results["runs/baseline"].dataset["time"].values
    unit = results.attrs["model"].get("time_unit", "")
    return {"stops": times[stops].tolist(), "along": times[along].tolist(), "unit": unit}


def _output(
    view: OutputSlice, chosen: Chosen, times: Integers, parameters: dict[str, int]
) -> dict[str, Any]:
    results, own = view.results, {x: chosen[x] for x in sorted(view.position, key="time".__eq__)}
    summary = group(results, "summary", view.name)
    baseline = results["runs/baseline"].dataset[view.name]
    values = baseline if summary is None else summary["quantiles"]
    return {
        "name": view.name,
        "term": term(results, view.name),
        "unit": unit_of(results, view.name),
        "note": baseline.attrs.get("note", ""),
        "isDate": view.name in dates_in(results),
        "scenario": _nearest(own["scenario"], view.position["scenario"])
        if "scenario" in own
        else 0,
        "isSampled": summary is not None,
        "dimensions": [[x, len(y)] for x, y in own.items()],
        "values": _packed(_read(values, own), "f8"),
        "unreliable": None if summary is None else _packed(_read(summary["unreliable"], own), "u1"),
        "course": _packed(_read(values, own | {"time": times}), "f8") if "time" in own else None,
        "rankings": _rankings(view, own, parameters),
    }


def _read(array: xr.DataArray, chosen: Chosen) -> Array:
    """(slice, ...), with the slices in C order. An array that lacks a dimension is repeated."""
    part = array.variable.isel(chosen, missing_dims="ignore").load()
    sizes = {x: len(y) for x, y in chosen.items()} | dict(part.sizes)
    whole: Array = part.set_dims(sizes).transpose(*chosen, ...).values
    return whole.reshape(math.prod(whole.shape[: len(chosen)]), -1)


def _rankings(view: OutputSlice, chosen: Chosen, parameters: dict[str, int]) -> list[Any]:
    """For each measure, the leading parameters of every slice. It adds names to `parameters`."""
    found, signs = [], {}
    is_posterior = fit.sweeps_the_posterior(view.results)
    tables = {x: _Statistics.read(view, x, chosen) for x in measures_of(view)}
    for kind, table in (x for x in tables.items() if x[0].signed):
        size = np.nan_to_num(np.abs(table.value))
        is_plain = (
            table.clear & ~table.doubtful & (size >= kind.slight * size.max(1, keepdims=True))
        )
        flags = np.where(table.value > 0, _RAISES, _LOWERS) * is_plain
        signs = dict(zip(table.names, flags.T, strict=True))
    for measure, x in tables.items():
        size = np.abs(x.value) if measure.signed else x.value
        order = np.argsort(-size, axis=1, kind="stable")[:, :_MOST_RANKED]
        directions = np.transpose([signs.get(name, np.zeros(len(size), int)) for name in x.names])
        misses = x.doubtful.max(axis=1, keepdims=True)  # a parameter that it misses may rank last
        flags = (_CLEAR | directions) * x.clear | _DOUBTFUL * misses
        numbers = np.array([parameters.setdefault(name, len(parameters)) for name in x.names])
        columns = {"value": x.value, "low": x.low, "high": x.high}
        found.append(
            {
                "title": measure.title,
                "meaning": f"{measure.axis_label} `{view.name}`",
                "slight": measure.slight,
                "hasIntervals": bool(measure.interval),
                "caveat": _ON_A_POSTERIOR if is_posterior else "",
                "isSigned": measure.signed,
                "isBounded": not measure.has_unit,
                "count": order.shape[1],
                "of": len(x.names),
                "parameter": _packed(numbers[order], "u4"),
                "flags": _packed(np.take_along_axis(flags, order, 1), "u1"),
                "unreliable": _packed(x.unreliable, "u1"),
            }
            | {
                key: _packed(np.take_along_axis(y, order, 1), "f8" if measure.has_unit else "f4")
                for key, y in columns.items()
            }
        )
    return found


@dataclass(frozen=True)
class _Statistics:
    """One measure, as (slice, parameter)."""

    names: list[str]
    value: Array
    low: Array
    high: Array
    clear: Array
    doubtful: Array  # the measure misses this parameter's effect
    unreliable: Array

    @classmethod
    def read(cls, view: OutputSlice, measure: Measure, chosen: Chosen) -> "_Statistics":
        dataset = view.results[f"{measure.group}/{view.name}"].to_dataset()
        value = _read(variable_of(dataset, measure.variable), chosen)

        def read(name: str, otherwise: float) -> Array:
            found = statistic(dataset, name) if name else None
            return np.full((len(value), 1), otherwise) if found is None else _read(found, chosen)

        ends = (read(x, np.nan) for x in measure.interval or ("", ""))
        low, high = (np.broadcast_to(x, value.shape) for x in ends)
        clear = is_clear(measure, value, read(measure.floor, np.nan))
        doubtful = read(measure.doubt, 0) > 0
        names = dataset["parameter"].values.tolist()
        return cls(names, value, low, high, clear, doubtful, read("unreliable", 0))


def _packed(values: Array, kind: str) -> list[str]:
    """For a typed array of the script's."""
    with np.errstate(over="ignore"):
        return [kind, base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()]
