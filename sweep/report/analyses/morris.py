"""Morris's elementary effects in the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from kernels.language.names import free_name
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice
from sweep.findings.ranking import Measure
from sweep.report.analyses.entry import AnalysisEntry

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_MU_STAR = Measure(
    "Morris mu*",
    "Morris μ* of",
    "morris",
    "mu_star",
    precedence=40,
    floor="mu_star_floor",
    interval=("mu_star_low", "mu_star_high"),
    has_unit=True,
)


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    ranking, effects = bars.ranking_of(view, _MU_STAR), view.of("morris")
    assert effects is not None
    caption = (
        f"Morris's elementary effects on `{view.name}`. Near or above the dotted line σ = μ*, an "
        "effect is far from linear, or depends on other parameters."
    )
    sigma = effects[free_name("sigma", effects.coords)].to_series()
    return bars.effects_and_spread(view, ranking, sigma, caption)


def _methods(results: xr.DataTree) -> Iterator[str]:
    options = results.attrs["experiment"]["methods"]["morris"]
    yield (
        f"Morris's elementary effects come from {options['samples']:,} trajectories on "
        f"{options['levels']} levels."
    )
    if groups := [f"`{name}`" for name in options.get("groups", ())]:
        yield f"The parameters of {listing(groups)} moved together (Campolongo et al., 2007)."


ENTRY = AnalysisEntry(
    group="morris",
    name="Morris",
    title="Morris's effects",
    measures=[_MU_STAR],
    figure=_figure,
    methods=_methods,
    libraries=["SALib"],
)
