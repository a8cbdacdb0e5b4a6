"""The endemic branch in the report."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import xarray as xr

from sweep.findings import bifurcation
from sweep.findings.formatting import label_text
from sweep.report.analyses.entry import AnalysisEntry, Conclusion

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_TITLE = "The endemic branch"


def _diagram(results: xr.DataTree, close_up: bool = False) -> "Chart":
    from sweep.report.figures.branches import diagram

    return diagram(results, close_up=close_up)


def _methods(results: xr.DataTree) -> Iterator[str]:
    between = results.attrs["experiment"]["bifurcation"]["between"]
    low, high = (f"`{x}`" if isinstance(x, str) else label_text(x) for x in between)
    yield (
        f"In each run, the endemic equilibrium was followed along "
        f"`{bifurcation.parameter_in(results)}`, between {low} and {high}, by pseudo-arclength "
        "continuation from R0 = 1. The direction of the bifurcation is that of the centre "
        "manifold (Castillo-Chavez and Song, 2004), and stability at the baseline was judged by "
        "the eigenvalues of the Jacobian."
    )
    yield from bifurcation.caveats(results)


ENTRY = AnalysisEntry(
    group="bifurcation",
    name="bifurcation",
    title=_TITLE,
    conclusion=lambda results: Conclusion(_TITLE, list(bifurcation.statements(results)), []),
    overall_figures={
        "bifurcation": _diagram,
        "bifurcation_close_up": partial(_diagram, close_up=True),
    },
    leading_columns=["value", "R0", "stable", "kind"],
    overall_warnings=lambda results, _: bifurcation.warnings(results),
    methods=_methods,
)
