"""Which figures an experiment calls for, in the order of the page."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import xarray as xr

from sweep.findings.focus import Focus, outputs_by_interest
from sweep.findings.wording import listing
from sweep.report.figures import compartments, curves, grids, indices, samples, selection
from sweep.report.figures.canvas import Chart, NothingToDraw
from sweep.report.figures.index_courses import over_time
from sweep.report.names import FileNames

MOST_OUTPUTS = 6
_RATES = ("growth_rate", "equilibrium_eigenvalue")

Plan = Iterator[tuple[list[str], Callable[[], Chart]]]  # the words of a file's name, and its chart


@dataclass(frozen=True)
class Picture:
    stem: str
    section: str
    caption: str
    note: str
    inches: tuple[float, float]
    files: dict[str, bytes]


def pictured_outputs(results: xr.DataTree) -> list[Focus]:
    names = outputs_by_interest(results)
    return [Focus.on(results, name) for name in names[:MOST_OUTPUTS]]


def explained_outputs(shown: list[Focus]) -> list[Focus]:
    """The rates behind R0 and equilibria would repeat their drivers, unless R0 is missing."""
    has_r0 = any(x.name == "R0" and x.baseline.notnull() for x in shown)
    repeats = _RATES[0 if has_r0 else 1 :]
    return [x for x in shown if x.name not in repeats] or shown


def left_out(results: xr.DataTree) -> str:
    others = [f"`{name}`" for name in outputs_by_interest(results)[MOST_OUTPUTS:]]
    return f"No figure shows {listing(others)}; `sweep.plots` draws any output." * bool(others)


def pictures(results: xr.DataTree) -> list[Picture]:
    shown, names, found = pictured_outputs(results), FileNames(), []
    sections = {
        "Outcomes": _outcomes(explained_outputs(shown)),
        "What drives them": _drivers(explained_outputs(shown)),
        "Across the grid": _responses(shown),
        "At the baseline": _baseline(results, explained_outputs(shown)),
    }
    for section, plan in sections.items():
        for words, draw in plan:
            with suppress(NothingToDraw):
                chart = draw()
                width, height = chart.figure.get_size_inches()
                stem, files = names.stem(*words), chart.files()
                found.append(
                    Picture(stem, section, chart.caption, chart.note, (width, height), files)
                )
    return found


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
