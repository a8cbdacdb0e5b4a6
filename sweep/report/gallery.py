"""Which figures an experiment calls for, in the order of the page."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import xarray as xr

from sweep.findings.focus import Focus, derived_rates, outputs_by_interest
from sweep.findings.wording import listing
from sweep.report.figures import compartments, curves, grids, indices, samples, selection
from sweep.report.figures.canvas import Chart, NothingToDraw
from sweep.report.figures.index_courses import over_time
from sweep.report.names import FileNames

_MOST_OUTPUTS = 6

Plan = Iterator[tuple[list[str], Callable[[], Chart]]]  # the words of a file's name, and its chart


@dataclass(frozen=True)
class Picture:
    stem: str
    section: str
    caption: str
    note: str
    inches: tuple[float, float]
    files: dict[str, bytes]


def _pictured_outputs(results: xr.DataTree) -> list[Focus]:
    names = outputs_by_interest(results)
    return [Focus.on(results, name) for name in names[:_MOST_OUTPUTS]]


def explained_outputs(results: xr.DataTree, shown: list[Focus]) -> list[Focus]:
    """The rates behind R0 and equilibria would repeat their drivers, unless R0 is missing."""
    has_r0 = any(x.name == "R0" and x.baseline.notnull() for x in shown)
    repeats = derived_rates(results) - (set() if has_r0 else {"growth_rate"})
    return [x for x in shown if x.name not in repeats] or shown


def left_out(results: xr.DataTree) -> str:
    others = [f"`{name}`" for name in outputs_by_interest(results)[_MOST_OUTPUTS:]]
    return f"No figure shows {listing(others)}; `sweep.plots` draws any output." if others else ""


def pictures(results: xr.DataTree) -> list[Picture]:
    shown, names, found = _pictured_outputs(results), FileNames(), []
    explained = explained_outputs(results, shown)
    sections = {
        "Outcomes": _outcomes(explained),
        "What drives them": _drivers(explained),
        "Across the grid": _responses(shown),
        "At the baseline": _baseline(results, explained),
    }
    for section, plan in sections.items():
        for words, draw in plan:
            with suppress(NothingToDraw):
                chart = draw()
                found.append(_picture(chart, names.stem(*words), section))
    return found


def _picture(chart: Chart, stem: str, section: str) -> Picture:
    width, height = chart.figure.get_size_inches()
    return Picture(stem, section, chart.caption, chart.note, (width, height), chart.files())


def _outcomes(shown: list[Focus]) -> Plan:
    has_course = {x.name: selection.sizes_of(x).get("time", 0) > 1 for x in shown}
    for focus in (x for x in shown if has_course[x.name]):
        yield ["time_course", focus.name], partial(curves.time_course, focus)
    for focus in (x for x in shown if not has_course[x.name]):
        if selection.is_sampled(focus) or not selection.varying_grid(focus):  # else see `response`
            yield ["distribution", focus.name], partial(samples.distribution, focus)


def _drivers(shown: list[Focus]) -> Plan:
    for focus in shown:
        methods = [x for x in indices.RANKINGS if x != "elasticity" and x in focus.results.children]
        for method in methods:
            yield [method, focus.name], partial(indices.RANKINGS[method], focus)
        yield ["over_time", focus.name], partial(over_time, focus, methods[:2])
        yield ["interactions", focus.name], partial(indices.interactions, focus)
        yield ["scatter", focus.name], partial(samples.scatter, focus)


def _responses(shown: list[Focus]) -> Plan:
    for focus in shown:
        yield ["response", focus.name], partial(grids.response, focus)


def _baseline(results: xr.DataTree, shown: list[Focus]) -> Plan:
    yield ["states"], partial(compartments.states, results)
    yield ["phase_paths"], partial(compartments.phase_paths, results)
    for focus in shown:
        yield ["elasticity", focus.name], partial(indices.elasticities, focus)
