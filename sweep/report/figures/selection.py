"""The part of the cube that a figure shows. What is read is bounded, whatever the cube's size."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from kernels.arrays import Floats, Integers
from sweep.estimators.summary import QUANTILES
from sweep.findings.focus import Focus, grid_of, group
from sweep.findings.wording import cut_to
from sweep.report.figures.canvas import COLOURS, NothingToDraw
from sweep.report.figures.labels import setting

Along = Mapping[str, Integers]

_GRID_LINES = 5
_BANDS = {50: (0.25, 0.75), 95: (0.025, 0.975)}


@dataclass(frozen=True)
class Variants:
    """A focus at several labels of some dimensions: the lines, panels or rows of a figure."""

    dimensions: list[str]
    each: list[tuple[str, Focus]]
    left_out: str = ""  # a sentence

    def __len__(self) -> int:
        return len(self.each)


def variants(focus: Focus, dimensions: Sequence[str], most: int) -> Variants:
    """The first combinations of labels; a single nameless one if there are no such dimensions."""
    sizes = sizes_of(focus)
    names = [x for x in dimensions if sizes.get(x, 1) > 1]
    chosen = itertools.islice(itertools.product(*(range(sizes[x]) for x in names)), most)
    each = [_variant(focus, dict(zip(names, indices, strict=True))) for indices in chosen]
    total = math.prod(sizes[x] for x in names)
    levels = "levels of " + " and ".join(f"`{x}`" for x in names)
    return Variants(
        names, each, cut_to(most, total, "scenarios" if names == ["scenario"] else levels)
    )


def _variant(focus: Focus, position: dict[str, int]) -> tuple[str, Focus]:
    moved = replace(focus, position=focus.position | position)
    return ", ".join(setting(x, moved.label(x)) for x in position), moved


def scenarios(focus: Focus) -> Variants:
    return variants(focus, ["scenario"], len(COLOURS))


def scenarios_or_grid(focus: Focus) -> Variants:
    """Without scenarios, a grid of one dimension gives a few lines across its range."""
    if len(found := scenarios(focus)) > 1 or len(grid := varying_grid(focus)) != 1:
        return found
    (name,) = grid
    count = sizes_of(focus)[name]
    each = [_variant(focus, {name: int(i)}) for i in spread_over(focus, name, _GRID_LINES)]
    left_out = f"These are {len(each)} of the {count:,} values of `{name}`."
    return Variants(grid, each, left_out if count > len(each) else "")


def sizes_of(focus: Focus) -> dict[str, int]:
    sizes = focus.results["runs/baseline"].sizes
    return {name: sizes[name] for name in focus.position}


def varying_grid(focus: Focus) -> list[str]:
    return [name for name, size in grid_of(focus.results).items() if size > 1]


def strata_of(focus: Focus) -> list[str]:
    return [x for x in focus.position if x not in ("scenario", "time", *grid_of(focus.results))]


def evenly(count: int, most: int) -> Integers:
    """Indices that include both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def spread_over(focus: Focus, dimension: str, most: int) -> Integers:
    """Indices in the order of their labels, since a grid may list its values in any."""
    order = np.argsort(focus.results["runs/baseline"].dataset[dimension].values)
    return order[evenly(len(order), most)]


def labels_along(focus: Focus, dimension: str, indices: Integers) -> Floats:
    return np.asarray(focus.results["runs/baseline"].dataset[dimension].values[indices], float)


def thinning(focus: Focus, along: Along) -> str:
    """For a caption: such as `, at 300 of the 900 values of x`; empty if none is left out."""
    sizes = sizes_of(focus)
    return "".join(
        f", at {len(indices):,} of the {sizes[name]:,} values of `{name}`"
        for name, indices in along.items()
        if len(indices) < sizes[name]
    )


def times_of(focus: Focus, most: int, fewest: int = 2) -> tuple[Floats, Along]:
    if sizes_of(focus).get("time", 0) < fewest:
        raise NothingToDraw(f"`{focus.name}` is not recorded at {fewest} times or more.")
    indices = spread_over(focus, "time", most)
    return labels_along(focus, "time", indices), {"time": indices}


def cut(array: xr.DataArray, focus: Focus, along: Along | None = None) -> Floats:
    """The array at the focus, with `along` as its last axes. Infinities become NaN."""
    along = along or {}
    part = array.variable.isel({**focus.position, **along}, missing_dims="ignore")
    values = np.asarray(part.load().transpose(..., *along).values, float)
    return np.where(np.isfinite(values), values, np.nan)


def at_baseline(focus: Focus, along: Along | None = None, name: str | None = None) -> Floats:
    return cut(focus.results["runs/baseline"].dataset[name or focus.name], focus, along)


def quantiles(focus: Focus, along: Along | None = None) -> Floats:
    """A first axis of the five quantiles; without samples, of the baseline's value alone."""
    summary = group(focus.results, "summary", focus.name)
    if summary is None:
        return at_baseline(focus, along)[None]
    return cut(summary["quantiles"], focus, along)


def centre(found: Floats) -> Floats:
    """The median, or the baseline, from what `quantiles` returns."""
    return np.asarray(found[len(found) // 2])


def band(found: Floats, percent: int) -> tuple[Floats, Floats]:
    """The ends of the central 50% or 95% of samples, from what `quantiles` returns."""
    low, high = _BANDS[percent]
    return found[QUANTILES.index(low)], found[QUANTILES.index(high)]


def is_sampled(focus: Focus) -> bool:
    return group(focus.results, "summary", focus.name) is not None


def is_derived_r0(focus: Focus) -> bool:
    return focus.name == "R0" and bool(focus.results.attrs["experiment"].get("derives_R0"))


@dataclass(frozen=True)
class Samples:
    values: Floats
    inputs: dict[str, Floats]
    which: str  # for a caption


def first_samples(focus: Focus, most: int) -> Samples:
    """Those of the first samples that were kept and gave a number."""
    designs = (group(focus.results, "runs", method) for method in ("lhs", "sobol"))
    runs = next((x for x in designs if x is not None and focus.name in x), None)
    if runs is None:
        raise NothingToDraw(f"`{focus.name}` has no samples from [lhs] or [sobol].")
    total = runs.sizes["sample"]
    is_saltelli = "matrix" in runs["parameters"].dims
    runs = (runs.isel(matrix=0) if is_saltelli else runs).isel(sample=slice(most))
    values = cut(runs[focus.name], focus)
    usable = ~np.isnan(values)
    if "kept" in runs:
        usable &= cut(runs["kept"], focus) > 0
    columns = runs["parameters"].values[usable].T
    which = f"the first {most:,} of {total:,} samples" if total > most else f"{total:,} samples"
    if not usable.all():
        which = f"the {usable.sum():,} usable ones among {which}"
    return Samples(values[usable], dict(zip(runs["parameter"].values, columns, strict=True)), which)


def require_numbers(focus: Focus, *arrays: Floats) -> None:
    if not any(np.isfinite(x).any() for x in arrays):
        raise NothingToDraw(f"`{focus.name}` has no value there.")
