"""Sobol indices in the report."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import xarray as xr

from sweep.estimators.sobol import PRECISION
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice
from sweep.findings.ranking import Measure
from sweep.findings.warnings import (
    heavy_tails,
    unconverged,
    widest_interval,
)
from sweep.report.analyses.entry import AnalysisEntry

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_ST = Measure(
    "ST",
    "total Sobol index of",
    "sobol",
    "ST",
    precedence=10,
    floor="ST_floor",
    interval=("ST_low", "ST_high"),
)
_S1 = Measure(
    "S1",
    "first-order Sobol index of",
    "sobol",
    "S1",
    precedence=11,
    floor="S1_floor",
    interval=("S1_low", "S1_high"),
)


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    return bars.variance_shares(view, _S1, _ST, "Sobol")


def _interactions(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars
    from sweep.report.figures.canvas import NothingToDraw

    indices = view.of("sobol")
    if indices is None or "S2" not in indices:
        raise NothingToDraw(
            f"`{view.name}` has no indices from [sobol] with `second_order = true`."
        )
    pairs = indices[["S2", "S2_low", "S2_high", "S2_floor"]].to_dataframe()
    pairs = pairs.rename(columns=lambda x: {"S2": "value"}.get(x, x.removeprefix("S2_")))
    pairs = pairs[~pairs.index.map(frozenset).duplicated()].dropna(subset="value")
    if pairs.empty:
        raise NothingToDraw(f"the second-order indices of `{view.name}` are NaN there.")
    caption = (
        f"Second-order Sobol indices of `{view.name}`: what a pair explains beyond its two "
        "first-order indices. A pale bar cannot be told from noise."
    )
    return bars.pair_shares(view, pairs, "S2: share of the variance of", caption)


def _unconverged(_: xr.DataTree, groups: Mapping[str, xr.Dataset]) -> Iterator[str]:
    return unconverged(groups, "Sobol", "Raise `samples` in [sobol].")


def _samples_needed(view: OutputSlice) -> Iterator[str]:
    if "precision" in view.results.attrs:  # its own sentence says more
        return
    indices, has = view.of("sobol"), view.results.attrs["experiment"]["methods"]["sobol"]["samples"]
    if indices is not None and has < (needed := float(indices["samples_needed"])) < math.inf:
        reach = widest_interval(indices).item()
        yield (
            f"The Sobol indices of `{view.name}` are within ±{reach:.2g}; "
            f"about {needed:,.0f} base samples would bring them to ±{PRECISION}."
        )


def _methods(results: xr.DataTree) -> Iterator[str]:
    options = results.attrs["experiment"]["methods"]["sobol"]
    orders = (
        "First-order, second-order and total"
        if options["second_order"]
        else "First-order and total"
    )
    yield (
        f"{orders} Sobol indices were estimated from a Saltelli design of {options['samples']:,} "
        "base samples on a scrambled Sobol' sequence (Saltelli et al., 2010; Jansen, 1999), with "
        "95% intervals from a bootstrap."
    )
    if precision := results.attrs.get("precision"):
        aim = f"every first-order and total index had an interval within ±{precision['wanted']:g}"
        yield (
            f"The base samples were doubled until {aim}."
            if precision["met"]
            else f"That was the limit set on the base samples, and was reached before {aim}."
        )
    if groups := [f"`{name}`" for name in options["groups"]]:
        yield f"Parameters were grouped into {listing(groups)}."
    if "lhs" not in results.attrs["experiment"]["methods"]:
        yield "Medians and central 95% ranges come from the design's two base matrices."


ENTRY = AnalysisEntry(
    group="sobol",
    name="Sobol",
    title="Sobol indices",
    measures=[_ST, _S1],
    figure=_figure,
    more_figures={"interactions": _interactions},
    extra_tables={"other": "pairs", "base_samples": "convergence"},
    warnings=lambda results, name, x: heavy_tails(results, name, x, "Sobol indices"),
    overall_warnings=_unconverged,
    remarks=_samples_needed,
    methods=_methods,
    sample=lambda results: results["runs/sobol"].to_dataset().isel(matrix=0, missing_dims="ignore"),
)
