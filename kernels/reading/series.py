"""A series in a table: which column holds its times, and what they mean."""

import re
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise

import numpy as np

from kernels.arrays import Floats
from kernels.errors import Mistake, Place, Problems, quoted, refusal
from kernels.reading.dates import Calendar, readings, settled, spreadsheet_date
from kernels.reading.numbers import plain_numbers
from kernels.reading.tables import (
    Row,
    Table,
    counts_rows,
    is_missing,
    is_numeric,
    names_a_counter,
    texts,
)

_TIME_WORD = (
    r"(times?|timestep|timestamp|datetime|dates?|days?|doy|weeks?|epiweek|wk|months?|years?|yr"
    r"|hours?|period|datum|tag|woche|jahr|fecha|d[ií]a|semana|año|jour|semaine|année)"
)
_END_WORD = r"(end|ending|ended|start|starting|begin|beginning|commencing)"
# Such as `Day`, `t (weeks)`, `report_date` and `week ending`, but not `doses per day`.
_TIME_HEADING = re.compile(
    rf"(t|{_TIME_WORD})( (in |since |from |of |after |no$|num|index|rep|{_TIME_WORD}$).*)?"
    rf"|(epi|iso|mmwr|calendar|sim|simulation|model|study|elapsed) {_TIME_WORD}"
    rf"|\w+ date|date \w+|{_TIME_WORD} {_END_WORD}( date)?"
)


def series_in(table: Table, heading: str | None, calendar: Calendar) -> tuple[Floats, Floats]:
    """Increasing times, and the values of the named or the only other column, each (row,).

    Rows without a value are left out.
    """
    return series_by_group(table, heading, calendar, lambda _: None)[None]


def series_by_group(
    table: Table, heading: str | None, calendar: Calendar, group_of: Callable[[Row], Hashable]
) -> dict[Hashable, tuple[Floats, Floats]]:
    """As `series_in`, for each group of rows. Day and month are settled over all of them."""
    table = table.split_at_spaces
    if heading is not None and not table.has_headings:
        table = table.under_comment or table
    headed = heading is not None or not any(map(is_numeric, table.rows[0].cells))
    if len(table.rows) == headed and len(table.headings) > 1:
        raise Mistake(f"{table.place} has headings, but no rows.")
    clock, column = _columns(table, heading, headed)
    if headed:
        table.check_headed()
    body = table.rows[headed:]
    timed = [
        row for row in body if not (is_missing(row.cells[column]) and is_missing(row.cells[clock]))
    ]
    present = [not is_missing(row.cells[column]) for row in timed]
    if not any(present):
        raise refusal(table.column_place(column), "it holds no values.")
    rows = [row for row, given in zip(timed, present, strict=True) if given]
    problems = Problems()
    with problems.at(table.column_place(clock)):
        times = times_in(table, timed, clock, calendar)[present]
    with problems.at(table.place):
        values = table.numbers(rows, [column]).ravel()
    problems.raise_any()
    groups: dict[Hashable, list[int]] = {}
    for i, row in enumerate(rows):
        groups.setdefault(group_of(row), []).append(i)
    found = {}
    for group, own in groups.items():
        order = own[:: _direction(table, [rows[i] for i in own], times[own], clock)]
        found[group] = times[order], values[order]
    return found


def _direction(table: Table, rows: Sequence[Row], times: Floats, clock: int) -> int:
    """1 if the oldest row comes first, and -1 if the newest does."""
    direction = -1 if np.sign(np.diff(times)).sum() < 0 else 1
    for i in np.flatnonzero(direction * np.diff(times) <= 0)[:1]:
        before, after = texts(rows[i : i + 2], clock)
        raise refusal(
            _place(table, rows[i + 1], clock),
            f"the times must {'increase' if direction > 0 else 'decrease'}, but {after} follows "
            f"{before}. Sort the rows, and give each time once.",
        )
    return direction


def _place(table: Table, row: Row, column: int) -> Place:
    return table.column_place(column).at_line(row.line)


def _words(heading: str) -> str:
    """In lower case, and without a unit in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", heading))
    return "T" if text.strip() == "T" else " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _columns(table: Table, heading: str | None, headed: bool) -> tuple[int, int]:
    """Those of the times and of the values."""
    headings = table.headings
    column = None if heading is None else table.column(heading)
    numbered = headed and len(headings) > 2 and is_row_counter(table)
    clock = time_column(table, column, numbered) if headed else 0
    if column == clock:
        raise Mistake(f"{table.place} needs the times first, or in a column headed `time`.")
    others = [i for i in range(numbered, len(headings)) if i != clock]
    if len(others) > 1:
        others = [i for i in others if not table.holds_words(i)]
    if column is None and len(others) != 1:
        raise Mistake(
            f"{table.place} has {len(headings)} columns. It needs the times first, and a second "
            'column or the name of one: interpolate(t, "file.csv", "column"). For a series by '
            'level, name the stratum: interpolate(t, "file.csv", age).'
        )
    return clock, others[0] if column is None else column


def names_a_time(heading: str) -> bool:
    """Whether it is such as `day`, `t (weeks)` or `report_date`."""
    return bool(_TIME_HEADING.fullmatch(_words(heading)))


def is_row_counter(table: Table) -> bool:
    """Whether the first column just numbers the rows."""
    first, cells = table.headings[0], texts(table.rows[1:], 0)
    if first == "T" or names_a_time(first):
        return False
    return names_a_counter(first) or counts_rows(cells) or counts_rows(cells[::-1])


def time_column(table: Table, values: int | None, numbered: bool) -> int:
    """The one headed `time` or `t`; else the first, unless that cannot hold the times."""
    headings, place = table.headings, table.place.at_line(table.rows[0].line)
    if named := [i for i, x in enumerate(headings) if x == "t" or x.casefold() == "time"]:
        return named[0]
    found = [i for i, x in enumerate(headings) if i != values and names_a_time(x)]
    if not found:
        found = [i for i in range(len(headings)) if i != values and _holds_dates(table, i)]
        if found and found[0] and headings[0] and not table.holds_words(0):
            return _first_rather_than(table, found[0])
    if numbered and not found and not headings[0]:
        raise Mistake(
            f"the first column of {table.place} only numbers the rows, and no other is headed as "
            "a time. Head the column that holds the times `time`."
        )
    if not found or found[0] == 0:
        return 0
    if not (numbered or values == 0 or table.holds_words(0)):
        steps = np.diff(plain_numbers(texts(table.rows[1:], 0)) or [])
        if all(steps > 0):
            return _first_rather_than(table, found[0])
        found = [0, *found] if all(steps < 0) else found
    if len(found) > 1:
        columns = quoted(headings[i] for i in found)
        raise refusal(place, f"the times may be any of {columns}. Head the right one `time`.")
    return found[0]


def _holds_dates(table: Table, column: int) -> bool:
    """Dates that are no plain numbers."""
    cells = [x for x in texts(table.rows[1:], column) if not is_missing(x)]
    return bool(cells) and all(readings(x) and not plain_numbers([x]) for x in cells)


def _first_rather_than(table: Table, other: int) -> int:
    table.warn(
        f"the times are taken from the first column, `{table.headings[0]}`, and not from "
        f"`{table.headings[other]}`. Head the right one `time`."
    )
    return 0


def times_in(table: Table, rows: Sequence[Row], clock: int, calendar: Calendar) -> Floats:
    """The times of these rows, from numbers or dates in the column `clock`."""
    cells, heading = texts(rows, clock), _words(table.headings[clock])
    dates = [readings(text, short=True) for text in cells]
    if any(found and not plain_numbers([x]) for x, found in zip(cells, dates, strict=True)):
        for row, text, found in zip(rows, cells, dates, strict=True):
            if not found:
                cause = f"`{text}` is not a date" if text else "the date is missing"
                raise refusal(_place(table, row, clock), f"{cause}. Write year-month-day.")
    if all(dates) and min(plain_numbers(cells) or [np.inf]) > calendar.end:
        return np.array([calendar.time(when) for when in settled(cells, dates)])
    times = table.numbers(rows, [clock]).ravel()
    if all(map(_may_be_day_and_month, cells)):
        _check_fractions(table, cells, times, heading, _place(table, rows[0], clock))
    serials = list(filter(None, map(spreadsheet_date, times))) if calendar.start else []
    if len(serials) < len(times):
        return times
    if "date" not in heading.split():
        table.warn(
            f"the times are read as a spreadsheet's days, `{cells[0]}` as {serials[0].date()}. "
            "Write them as year-month-day, or head them `date` if that is right."
        )
    return np.array(list(map(calendar.time, serials)))


def _may_be_day_and_month(text: str) -> bool:
    return text.count("/") == 1 and bool(readings(f"{text}/2000") or readings(f"1/{text}"))


def _check_fractions(
    table: Table, cells: Sequence[str], times: Floats, heading: str, place: Place
) -> None:
    """Times such as 1/12 are fractions only if they are headed as a time, and increase."""
    doubt = f"`{cells[0]}` may be the fraction {times[0]:.4g} or a date"
    cure = "Write a decimal number, or a full date such as 2020-01-05."
    padded = any(re.search(r"\b0\d", text) for text in cells)
    increasing = all(before < after for before, after in pairwise(times))
    if padded or not increasing or heading not in ("t", "time", "year", "years", "age"):
        raise refusal(place, f"the times are ambiguous: {doubt}. {cure}")
    table.warn(f"the times are read as fractions, though {doubt}. {cure}")
