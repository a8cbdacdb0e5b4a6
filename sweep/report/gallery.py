"""Which figures an experiment calls for, in the order of the page."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import xarray as xr

from sweep.findings.fit import has_fit
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice, derived_rates, outputs_by_interest
from sweep.findings.series import series_in
from sweep.report.analyses.entry import AnalysisEntry
from sweep.report.analyses.registry import analyses_in, rankings, sampled_runs
from sweep.report.figures import compartments, curves, grids, posterior, samples, selection
from sweep.report.figures.canvas import Chart, NothingToDraw
from sweep.report.figures.indices_over_time import over_time
from sweep.report.figures.series import series_figure
from sweep.report.names import FileNames

_MOST_OUTPUTS, _MOST_SERIES, _MOST_MARGINALS = 6, 12, 48

# For each figure: the words of its file's name, and how to draw it.
FigurePlan = Iterator[tuple[list[str], Callable[[], Chart]]]


@dataclass(frozen=True)
class RenderedFigure:
    """A figure as the bytes of its files, by suffix, with its place on the page."""

    stem: str
    section: str
    caption: str
    note: str
    inches: tuple[float, float]
    files: dict[str, bytes]


@dataclass(frozen=True)
class PlannedFigure:
    """A figure's section of the page, the words of its file's name, and how to draw it."""

    section: str
    words: list[str]
    draw: Callable[[], Chart]

    def render(self) -> RenderedFigure | None:
        """Without its `stem`, which depends on the figures before it."""
        try:
            chart = self.draw()
        except NothingToDraw:
            return None
        width, height = chart.figure.get_size_inches()
        inches = width, height
        return RenderedFigure("", self.section, chart.caption, chart.note, inches, chart.files())


def _pictured_outputs(results: xr.DataTree) -> list[OutputSlice]:
    names = outputs_by_interest(results)
    return [OutputSlice.on(results, name) for name in names[:_MOST_OUTPUTS]]


def explained_outputs(results: xr.DataTree, shown: list[OutputSlice]) -> list[OutputSlice]:
    """The rates behind R0 and equilibria would repeat their drivers, unless R0 is missing."""
    has_r0 = any(x.name == "R0" and x.baseline.notnull() for x in shown)
    repeats = derived_rates(results) - (set() if has_r0 else {"growth_rate"})
    return [x for x in shown if x.name not in repeats] or shown


def left_out(results: xr.DataTree) -> str:
    names = outputs_by_interest(results)[_MOST_OUTPUTS:]
    series = [f"the data `{x.name}`" for x in series_in(results)[_MOST_SERIES:]]
    fitted = posterior.fitted_parameters(results)[_MOST_MARGINALS:]
    others = [*(f"`{x}`" for x in names), *series, *(f"the posterior of `{x}`" for x in fitted)]
    return f"No figure shows {listing(others)}; `sweep.plots` draws any of them." if others else ""


def render_figures(
    results: xr.DataTree, drawn: Mapping[int, RenderedFigure | None] = {}
) -> list[RenderedFigure]:
    """Every figure for which the results hold something. Others may add to `drawn` meanwhile."""
    planned, names, found = planned_figures(results), FileNames(), []
    for position, figure in enumerate(planned):
        if picture := drawn[position] if position in drawn else figure.render():
            found.append(replace(picture, stem=names.stem(*figure.words)))
    return found


def planned_figures(results: xr.DataTree) -> list[PlannedFigure]:
    """In the order of the page. Some will turn out to have nothing to show."""
    shown = _pictured_outputs(results)
    explained = explained_outputs(results, shown)
    sections = {
        "The fit" if has_fit(results) else "The data": _data_and_fit(results),
        **{entry.title: _overall(results, entry) for entry in analyses_in(results)},
        "Outcomes": _outcomes(results, explained),
        "What drives them": _drivers(results, explained),
        "Across the grid": _responses(shown),
        "At the baseline": _baseline(results, explained),
    }
    return [PlannedFigure(section, *x) for section, plan in sections.items() for x in plan]


def _data_and_fit(results: xr.DataTree) -> FigurePlan:
    for series in series_in(results)[:_MOST_SERIES]:
        kind = "fit" if series.is_fitted else "data"
        yield [kind, series.name], partial(series_figure, results, series)
    fitted = posterior.fitted_parameters(results)[:_MOST_MARGINALS]
    for first in range(0, len(fitted), curves.MOST_PANELS):
        names = fitted[first : first + curves.MOST_PANELS]
        yield ["posterior"], partial(posterior.marginals, results, names)
    yield ["pairs"], partial(posterior.pairs, results)


def _overall(results: xr.DataTree, entry: AnalysisEntry) -> FigurePlan:
    for name, draw in entry.overall_figures.items():
        yield [name], partial(draw, results)


def _outcomes(results: xr.DataTree, shown: list[OutputSlice]) -> FigurePlan:
    runs = sampled_runs(results)
    has_course = {x.name: selection.sizes_of(x).get("time", 0) > 1 for x in shown}
    for view in (x for x in shown if has_course[x.name]):
        yield ["time_course", view.name], partial(curves.time_course, view)
    for view in (x for x in shown if not has_course[x.name]):
        if selection.is_sampled(view) or not selection.varying_grid(view):  # else see `response`
            yield ["distribution", view.name], partial(samples.distribution, view, runs)


def _drivers(results: xr.DataTree, shown: list[OutputSlice]) -> FigurePlan:
    entries, runs = [x for x in analyses_in(results) if not x.local], sampled_runs(results)
    leading = [entry.measures[0] for entry in entries if entry.measures][:2]
    for view in shown:
        yield from (([x.group, view.name], partial(x.figure, view)) for x in entries if x.figure)
        yield ["over_time", view.name], partial(over_time, view, leading)
        for entry in entries:
            for name, draw in entry.more_figures.items():
                yield [name, view.name], partial(draw, view)
        yield ["scatter", view.name], partial(samples.scatter, view, runs, rankings(view).values())


def _responses(shown: list[OutputSlice]) -> FigurePlan:
    for view in shown:
        yield ["response", view.name], partial(grids.response, view)


def _baseline(results: xr.DataTree, shown: list[OutputSlice]) -> FigurePlan:
    yield ["states"], partial(compartments.states, results)
    yield ["phase_paths"], partial(compartments.phase_paths, results)
    for entry in analyses_in(results):
        if entry.local and entry.figure:
            yield from (([entry.group, x.name], partial(entry.figure, x)) for x in shown)
