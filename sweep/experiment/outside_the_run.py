"""Warnings about events, series and dates that no run reaches."""

from collections.abc import Iterator, Sequence
from datetime import date

from kernels.algebra.graph import Reads
from kernels.errors import Place
from kernels.language.model import Event, Interpolation
from kernels.reading.dates import spreadsheet_date
from sweep.experiment.dates import Dates
from sweep.experiment.experiment import Experiment
from sweep.experiment.ranges import Range, Ranges
from sweep.experiment.time_valued import dates_of


def outside_the_run(experiment: Experiment) -> Iterator[str]:
    """Each of an event or a series holds for every sample, grid point and scenario."""
    if experiment.file.time is None:
        return
    model, run = experiment.model, (experiment.settings.start, experiment.settings.end)
    scenarios = [Ranges(experiment, x) for x in list(experiment.scenarios.values()) or [{}]]
    shown = Dates(experiment.calendar, ("time",)).time_span
    the_run = f"the run, from {shown(run)}"
    missed: dict[Place, list[Range]] = {}
    for event in model.system.events:
        if event.place and all(_never_happens(event, x, run) for x in scenarios):
            missed.setdefault(event.place, []).extend(x.of(event.at) for x in scenarios)
    for place, times in missed.items():
        yield (
            f"{place}: the event at {shown(_hull(times))} lies outside {the_run}, and never "
            "happens. Change its time, or [time]."
        )
    for series in model.interpolations:
        if series.argument.reads & Reads.TIME and all(_is_missed(series, x) for x in scenarios):
            span = _hull([x.of(end) for x in scenarios for end in (series.first, series.last)])
            yield (
                f"{series.place}: the times of {series.source}, {shown(span)}, do not overlap "
                f"{the_run}, so one value holds throughout. Check their origin and their unit."
            )
    for label, parameter in model.parameters.singles.items():
        written = parameter.entry.value
        if isinstance(written, date) and all(
            _apart(x.of(model.parameters.node(label)), run) for x in scenarios
        ):
            yield (
                f"`{label}` is the date {written:%Y-%m-%d}, which lies outside {the_run}. "
                "A spreadsheet makes a date of a fraction such as 1/7: if that was meant, write "
                "it as a decimal."
            )
    yield from _dates_as_numbers(experiment, scenarios)


def _dates_as_numbers(experiment: Experiment, scenarios: Sequence[Ranges]) -> Iterator[str]:
    """A time such as 43906 or 20200316, in any scenario."""
    dates, parameters = dates_of(experiment), experiment.model.parameters
    for label in (x for x, p in parameters.singles.items() if x in dates and not p.is_tied):
        latest = max(x.of(parameters.node(label))[1] for x in scenarios)
        meant = spreadsheet_date(latest) or experiment.calendar.date_of(latest)
        if meant and latest > experiment.settings.end:
            yield (
                f"`{label}` is taken as the time {latest:.0f}, long after the run. If the date "
                f"{meant:%Y-%m-%d} is meant, write it so."
            )


def _never_happens(event: Event, ranges: Ranges, run: Range) -> bool:
    first, last = ranges.of(event.at)
    if event.every is None:
        return _apart((first, last), run)
    until = ranges.of(event.until)[1] if event.until else run[1]
    shortest, longest = ranges.of(event.every)
    if first == last < run[0] and shortest == longest > 0:
        first = run[0] + (first - run[0]) % shortest
    return max(first, run[0]) > min(until, run[1])


def _is_missed(series: Interpolation, ranges: Ranges) -> bool:
    span = ranges.of(series.first)[0], ranges.of(series.last)[1]
    return _apart(span, ranges.of(series.argument))


def _apart(one: Range, other: Range) -> bool:
    return one[1] < other[0] or other[1] < one[0]


def _hull(ranges: Sequence[Range]) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)
