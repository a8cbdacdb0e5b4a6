"""An output across the grid: a response curve, a bifurcation diagram or a heat map."""

from collections.abc import Sequence

from sweep.findings.focus import Focus
from sweep.report.figures import selection
from sweep.report.figures.bifurcation import bifurcation
from sweep.report.figures.canvas import (
    Chart,
    NothingToDraw,
)
from sweep.report.figures.curves import curves
from sweep.report.figures.heat_map import FEWEST_CELLS, heat_map

_MOST_POINTS = 2000


def response(focus: Focus, over: Sequence[str] = ()) -> Chart:
    """Unless they are named: over the grid's two longest dimensions, or its only one."""
    sizes = selection.sizes_of(focus)
    grid = selection.varying_grid(focus)
    if not grid:
        raise NothingToDraw("the results have no grid.")
    longest = sorted(grid, key=lambda x: -sizes[x])[:2]
    lines = selection.scenarios(focus)
    if not over and len(longest) == 2 and len(lines) == 1 and sizes[longest[1]] < FEWEST_CELLS:
        over, lines = longest[:1], selection.variants(focus, longest[1:], FEWEST_CELLS)
    over = over or [x for x in grid if x in longest]
    if len(over) == 2:
        return heat_map(focus, *over)
    (name,) = over
    along = {name: selection.spread_over(focus, name, _MOST_POINTS)}
    x = selection.labels_along(focus, name, along[name])
    if focus.name in focus.results.attrs["experiment"].get("endemic_levels", ()):
        return bifurcation(focus, x, along, lines)
    return curves(focus, x, along, lines, f"against `{name}`{selection.thinning(focus, along)}")
