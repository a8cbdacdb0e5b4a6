"""An output across the grid: a response curve, a bifurcation diagram or a heat map."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke

from kernels.arrays import Flags, Floats
from sweep.findings.focus import Focus
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    BLUE,
    GREY,
    INK,
    LARGE,
    ORANGE,
    PALE,
    SMALL,
    Canvas,
    Chart,
    NothingToDraw,
    spans_decades,
    swatch,
)
from sweep.report.figures.curves import curves, draw_line
from sweep.report.figures.labels import axis_label
from sweep.report.figures.selection import Along

_MOST_POINTS, _MOST_CELLS, _MOST_MAPS = 2000, 300, 9
_FEWEST_CELLS = 4  # along each side; with fewer, curves are easier to read
_ABSENT = 1e-7  # of the highest level: below it, an equilibrium is the disease-free one


def response(focus: Focus, over: Sequence[str] = ()) -> Chart:
    """Unless they are named: over the grid's two longest dimensions, or its only one."""
    sizes = selection.sizes_of(focus)
    grid = selection.varying_grid(focus)
    if not grid:
        raise NothingToDraw("the results have no grid.")
    longest = sorted(grid, key=lambda x: -sizes[x])[:2]
    lines = selection.scenarios(focus)
    if not over and len(longest) == 2 and len(lines) == 1 and sizes[longest[1]] < _FEWEST_CELLS:
        over, lines = longest[:1], selection.variants(focus, longest[1:], _FEWEST_CELLS)
    over = over or [x for x in grid if x in longest]
    if len(over) == 2:
        return _heat_map(focus, *over)
    (name,) = over
    along = {name: selection.spread_over(focus, name, _MOST_POINTS)}
    x = selection.labels_along(focus, name, along[name])
    is_level = focus.name in focus.results.attrs["experiment"].get("endemic_levels", ())
    if is_level:
        return _bifurcation(focus, x, along, lines)
    return curves(focus, x, along, lines, f"against `{name}`{_thinned(focus, along)}")


def _thinned(focus: Focus, along: Along) -> str:
    sizes = selection.sizes_of(focus)
    return "".join(
        f", at {len(indices):,} of the {sizes[name]:,} values of `{name}`"
        for name, indices in along.items()
        if len(indices) < sizes[name]
    )


def _bifurcation(focus: Focus, x: Floats, along: Along, lines: selection.Variants) -> Chart:
    (name,), canvas = along, Canvas(len(lines), share_y=True)
    levels = [selection.at_baseline(line, along) for _, line in lines.each]
    selection.require_numbers(focus, *levels)
    for panel, (label, line), level in zip(canvas.panels, lines.each, levels, strict=True):
        canvas.title(panel, label)
        growth = selection.at_baseline(line, along, "growth_rate")
        eigenvalue = selection.at_baseline(line, along, "equilibrium_eigenvalue")
        _draw_branches(canvas, panel, x, level, growth, eigenvalue)
        if selection.is_sampled(focus):
            low, *_, high = selection.quantiles(line, along)
            band = panel.fill_between(x, low, high, color=ORANGE, alpha=0.17, linewidth=0)
            canvas.explain("95% of samples", band)
        if spans_decades(x):
            panel.set_xscale("log")
    canvas.label_edges(
        axis_label(focus.results, name, canvas.letters),
        axis_label(focus.results, focus.name, canvas.letters_up),
    )
    return canvas.finish(
        focus,
        [name, *lines.dimensions],
        f"Bifurcation diagram of `{focus.name}` against `{name}` at the baseline"
        f"{_thinned(focus, along)}.",
        "The endemic branch is the equilibrium that runs approach from the initial state; any "
        "other is not sought. Between grid points, lines and the threshold are interpolated.",
        lines.left_out,
    )


def _draw_branches(
    canvas: Canvas, panel: Axes, x: Floats, level: Floats, growth: Floats, eigenvalue: Floats
) -> None:
    endemic = np.abs(level) > _ABSENT * max(np.abs(np.nan_to_num(level)).max(), _ABSENT)
    before = np.flatnonzero(np.sign(growth[:-1]) * np.sign(growth[1:]) < 0)
    share = growth[before] / (growth[before] - growth[before + 1])
    thresholds = x[before] + share * (x[before + 1] - x[before])
    # The branches meet at a threshold, if the infection is absent on one side of it.
    between = (1 - share) * level[before] + share * level[before + 1]
    sides = endemic[before].astype(int) + endemic[before + 1]
    meets = np.choose(sides, [np.nan, 0, between])
    level = np.where(endemic | (growth == 0), level, np.nan)
    x, growth = np.insert(x, before + 1, thresholds), np.insert(growth, before + 1, 0)
    level, eigenvalue = np.insert(level, before + 1, meets), np.insert(eigenvalue, before + 1, 0)

    def branch(label: str, y: Floats, holds: Flags, colour: str, dashed: bool) -> None:
        if np.isfinite(y := np.where(holds, y, np.nan)).any():
            style = {"color": colour, "linewidth": 1.8, "linestyle": "--" if dashed else "-"}
            draw_line(panel, x, y, style)
            canvas.explain(label, swatch(style))

    at_threshold, nothing = growth == 0, np.zeros_like(x)
    branch("disease-free, stable", nothing, (growth <= 0) & (growth < 0).any(), BLUE, False)
    branch("disease-free, unstable", nothing, (growth >= 0) & (growth > 0).any(), BLUE, True)
    branch("endemic, stable", level, (eigenvalue <= 0) | at_threshold, ORANGE, False)
    branch("endemic, unstable", level, (eigenvalue > 0) & ~at_threshold, ORANGE, True)
    for threshold in x[at_threshold]:
        canvas.explain("R₀ = 1", panel.axvline(threshold, color=GREY, linewidth=0.8, linestyle=":"))


def _heat_map(focus: Focus, across: str, up: str) -> Chart:
    along = {name: selection.spread_over(focus, name, _MOST_CELLS) for name in (up, across)}
    y, x = (selection.labels_along(focus, name, indices) for name, indices in along.items())
    maps = selection.variants(focus, ["scenario"], _MOST_MAPS)
    found = np.array([selection.centre(selection.quantiles(each, along)) for _, each in maps.each])
    selection.require_numbers(focus, found)
    canvas = Canvas(len(maps), height=3.7 if len(maps) == 1 else None, share_y=True)
    scale, extend = _colour_scale(found)
    for panel, (label, each), values in zip(canvas.panels, maps.each, found, strict=True):
        canvas.title(panel, label)
        edges = _cell_edges(x, panel.set_xscale), _cell_edges(y, panel.set_yscale)
        mesh = panel.pcolormesh(*edges, values, cmap="viridis", norm=scale, rasterized=True)
        panel.set_facecolor(PALE)
        for axis, centres in ((panel.xaxis, x), (panel.yaxis, y)):
            if len(centres) <= _FEWEST_CELLS and not spans_decades(centres):
                axis.set_ticks(centres, [f"{value:.3g}" for value in centres])
        _draw_threshold(canvas, panel, each, along)
    bar = canvas.figure.colorbar(mesh, ax=canvas.panels, extend=extend)
    bar.set_label(axis_label(focus.results, focus.name, 36), fontsize=LARGE)
    bar.ax.tick_params(labelsize=SMALL)
    canvas.label_edges(
        axis_label(focus.results, across, canvas.letters - 4),
        axis_label(focus.results, up, canvas.letters_up),
    )
    sampled = selection.is_sampled(focus)
    what = f"The median of `{focus.name}`" if sampled else f"`{focus.name}` at the baseline"
    return canvas.finish(
        focus,
        [across, up, *maps.dimensions],
        f"{what}, over `{across}` and `{up}`{_thinned(focus, along)}.",
        "Grey cells have no value." * bool(np.isnan(found).any()),
        maps.left_out,
    )


def _colour_scale(values: Floats) -> tuple[Normalize, str]:
    """A few soaring cells, as R0 has near its limit, would leave all others one colour."""
    low, most, high = np.nanquantile(values, [0, 0.95, 1])
    if high - low <= 1e-6 * abs(high):
        margin = 0.05 * abs(high) or 1
        return Normalize(low - margin, high + margin), "neither"
    if low < most and high - low > 3 * (most - low):
        return Normalize(low, most), "max"
    return Normalize(low, high), "neither"


def _cell_edges(centres: Floats, set_scale: Callable[[str], None]) -> Floats:
    if logarithmic := spans_decades(centres):
        set_scale("log")
    scaled = np.log(centres) if logarithmic else centres
    padded = np.pad(scaled, 1, mode="reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.asarray(np.exp(edges) if logarithmic else edges)


def _draw_threshold(canvas: Canvas, panel: Axes, focus: Focus, along: Along) -> None:
    """From the growth rate, so that it goes on where R0 is refused."""
    derived = focus.results.attrs["experiment"].get("derives_R0")
    if not derived or "growth_rate" not in focus.results["runs/baseline"]:
        return
    growth = selection.at_baseline(focus, along, "growth_rate")
    if (growth < 0).any() and (growth > 0).any():
        y, x = (selection.labels_along(focus, name, indices) for name, indices in along.items())
        outlined = [withStroke(linewidth=3, foreground=INK)]
        panel.contour(x, y, growth, [0], colors="white", linewidths=1.5).set(path_effects=outlined)
        label = "R₀ = 1" + " at the baseline" * selection.is_sampled(focus)
        canvas.explain(label, swatch({"color": "white", "path_effects": outlined}))
