"""An output over two dimensions of the grid, with the contour R0 = 1."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke

from kernels.arrays import Floats
from sweep.findings.output_slice import OutputSlice, derived_rates
from sweep.report.figures import selection
from sweep.report.figures.canvas import (
    INK,
    LARGE,
    PALE,
    SMALL,
    Canvas,
    Chart,
    spans_decades,
    swatch,
)
from sweep.report.figures.date_axes import show_dates
from sweep.report.figures.labels import axis_label
from sweep.report.figures.selection import Along

FEWEST_CELLS = 4  # along each side; with fewer, curves are easier to read
_MOST_CELLS, _MOST_MAPS = 300, 9


def heat_map(view: OutputSlice, across: str, up: str) -> Chart:
    """An output over two dimensions of the grid, with the contour R0 = 1."""
    along = {name: selection.spread_over(view, name, _MOST_CELLS) for name in (up, across)}
    y, x = (selection.labels_along(view, name, indices) for name, indices in along.items())
    maps = selection.variants(view, ["scenario"], _MOST_MAPS)
    found = np.array([selection.centre(selection.quantiles(each, along)) for _, each in maps.each])
    selection.require_numbers(view, found)
    canvas = Canvas(len(maps), height=3.7 if len(maps) == 1 else None, share_y=True)
    scale, extend = _colour_scale(found)
    for panel, (label, each), values in zip(canvas.panels, maps.each, found, strict=True):
        canvas.title(panel, label)
        edges = _cell_edges(x, panel.set_xscale), _cell_edges(y, panel.set_yscale)
        mesh = panel.pcolormesh(*edges, values, cmap="viridis", norm=scale, rasterized=True)
        panel.set_facecolor(PALE)
        for axis, centres, name in ((panel.xaxis, x, across), (panel.yaxis, y, up)):
            if len(centres) <= FEWEST_CELLS and not spans_decades(centres):
                axis.set_ticks(centres, [f"{value:.3g}" for value in centres])
            show_dates(axis, view.results, name)
        _draw_threshold(canvas, panel, each, along)
    bar = canvas.figure.colorbar(mesh, ax=canvas.panels, extend=extend)
    bar.set_label(axis_label(view.results, view.name, 36), fontsize=LARGE)
    show_dates(bar.ax.yaxis, view.results, view.name)
    bar.ax.tick_params(labelsize=SMALL)
    canvas.label_edges(
        axis_label(view.results, across, canvas.letters - 4),
        axis_label(view.results, up, canvas.letters_up),
    )
    sampled = selection.is_sampled(view)
    what = f"The median of `{view.name}`" if sampled else f"`{view.name}` at the baseline"
    return canvas.finish(
        view,
        [across, up, *maps.dimensions],
        f"{what}, over `{across}` and `{up}`{selection.thinning(view, along)}.",
        "Grey cells have no value." if np.isnan(found).any() else "",
        maps.left_out,
        of_samples=True,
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


def _draw_threshold(canvas: Canvas, panel: Axes, view: OutputSlice, along: Along) -> None:
    """From the growth rate, so that it goes on where R0 is refused."""
    derived = view.results.attrs["experiment"].get("derives_R0")
    if not derived or "growth_rate" not in derived_rates(view.results):
        return
    growth = selection.at_baseline(view, along, "growth_rate")
    if (growth < 0).any() and (growth > 0).any():
        y, x = (selection.labels_along(view, name, indices) for name, indices in along.items())
        outlined = [withStroke(linewidth=3, foreground=INK)]
        panel.contour(x, y, growth, [0], colors="white", linewidths=1.5).set(path_effects=outlined)
        label = "R₀ = 1 at the baseline" if selection.is_sampled(view) else "R₀ = 1"
        canvas.explain(label, swatch({"color": "white", "path_effects": outlined}))
