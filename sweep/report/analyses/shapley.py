"""Shapley effects in the report."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import xarray as xr

from sweep.findings.formatting import listing, percent
from sweep.findings.output_slice import OutputSlice
from sweep.findings.ranking import Measure, ranked
from sweep.findings.warnings import heavy_tails, unconverged
from sweep.report.analyses.entry import AnalysisEntry

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_LEADING = 3
_EFFECT = Measure(
    "Shapley",
    "Shapley effect: share of the variance of",
    "shapley",
    "effect",
    precedence=12,
    floor="floor",
    interval=("low", "high"),
)
_SHARED = "Correlated parameters share their effects, even with one that the model does not use."


def _pairs(results: xr.DataTree) -> list[str]:
    written = results.attrs["experiment"]["methods"].get("shapley", {}).get("correlations", ())
    return [f"{value:g} between `{a}` and `{b}`" for a, b, value in written if value]


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    caption = (
        f"Shapley effects: the variance of `{view.name}`, shared out among the parameters with "
        "their interactions, so that the shares sum to 1. A pale bar cannot be told from noise."
    )
    return bars.shares(view, _EFFECT, f"{caption} {_SHARED}" if _pairs(view.results) else caption)


def _remarks(view: OutputSlice) -> Iterator[str]:
    if (effects := view.of("shapley")) is None:
        return
    table = ranked(effects, _EFFECT)
    leading = table["value"][table["clear"]].head(_LEADING)
    if parts := [f"{percent(min(x, 1))} to `{name}`" for name, x in leading.items()]:
        yield f"Shapley effects assign the variance: {listing(parts)}."
        if _pairs(view.results):
            yield _SHARED


def _unconverged(_: xr.DataTree, groups: Mapping[str, xr.Dataset]) -> Iterator[str]:
    def reach(effects: xr.Dataset) -> xr.DataArray:
        return (effects["high"] - effects["effect"]).fillna(0).max("parameter")

    return unconverged(groups, "Shapley", "Raise `samples` in [shapley].", reach)


def _methods(results: xr.DataTree) -> Iterator[str]:
    methods = results.attrs["experiment"]["methods"]
    yield (
        f"Shapley effects were estimated from {methods['shapley']['samples']:,} random orders of "
        "the parameters, each also reversed (Song et al., 2016; Goda, 2021), with 95% intervals "
        "by the delta method."
    )
    if pairs := _pairs(results):
        yield f"For these, a Gaussian copula gave rank correlations of {listing(pairs)}."
    if not {"lhs", "sobol"} & methods.keys():
        yield "Medians and central 95% ranges come from the first run of each order."


ENTRY = AnalysisEntry(
    group="shapley",
    name="Shapley",
    title="Shapley effects",
    measures=[_EFFECT],
    figure=_figure,
    warnings=lambda results, name, x: heavy_tails(results, name, x, "Shapley effects"),
    overall_warnings=_unconverged,
    remarks=_remarks,
    methods=_methods,
    sample=lambda results: results["runs/shapley"].to_dataset().isel(move=0, missing_dims="ignore"),
)
