"""Dates as people and programs write them, and the calendar that turns them into times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from kernels.errors import Mistake
from kernels.reading.numbers import TYPOGRAPHY

DAYS_IN = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
ORDERS = ("day first", "month first", "year first")

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR, _NUMBER = r"(?P<year>(?:1[6-9]|2[01])\d\d)", r"\d\d?"
_ANY_YEAR, _NAME = r"(?P<year>(?:1[6-9]|2[01])\d\d|\d\d)", r"(?P<month>[a-z]{3,9})\.?"
_DAY, _MONTH = rf"(?P<day>{_NUMBER})", rf"(?P<month>{_NUMBER})"
_NTH = rf"{_DAY}(?:st|nd|rd|th|\.)?"
# Each form, and the orders of a column's dates in which it can stand.
_FORMS = {
    re.compile(rf"{_YEAR}(?P<sign>[-/.]){_MONTH}(?P=sign){_DAY}"): ORDERS,
    re.compile(rf"{_NTH}(?P<sign>[- ]?){_NAME},?(?P=sign){_ANY_YEAR}"): ORDERS,
    re.compile(rf"{_NAME} {_NTH},? {_YEAR}"): ORDERS,
    re.compile(rf"{_DAY}(?P<sign>[-/.]){_MONTH}(?P=sign){_ANY_YEAR}"): ORDERS[:1],
    re.compile(rf"{_MONTH}(?P<sign>[-/.]){_DAY}(?P=sign){_ANY_YEAR}"): ORDERS[1:2],
    re.compile(rf"(?P<year>\d\d)-{_MONTH}-{_DAY}"): ORDERS[2:],
}
# Outside a column of times, these are as likely to be numbers or arithmetic.
_SHORT_FORMS = {
    re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?"): ORDERS,
    re.compile(rf"{_YEAR}[-/](?P<month>\d\d)"): ORDERS,
    re.compile(rf"{_NAME}[- ]{_YEAR}"): ORDERS,
}
_CLOCK = re.compile(r"[ t](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[+-][\d:]+)?$")
_ARITHMETIC = re.compile(r"[1-9]\d?([-/])[1-9]\d?\1[1-9]\d")  # as in 1/12/30
_LIKE_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d")
_IN_AN_EXPRESSION = re.compile(
    r""""[^"]*"|'[^']*'|\[[^\[\],]*\]|(?<![\w.*/-])(\d{4}-\d\d?-\d\d?|\d\d?/\d\d?/\d{4})(?![\w./*])"""
)


@dataclass(frozen=True)
class Calendar:
    """The date at which `t` is 0, if there is one, and the days in a unit of time."""

    start: datetime | None = None
    days: float = 1
    end: float = 0  # of a run without dates: up to here, 20200323 is a time

    def time(self, when: datetime) -> float:
        """The value of `t` at a date; a `Mistake` without a dated start."""
        if self.start is None:
            raise Mistake(
                f"{iso(when)} is a date, but the run has no dated start. Give one in the "
                f"experiment's [time], as in `start = {when.date()}`, or write a number, which "
                "`simulate` and `load_model` need."
            )
        return (when - self.start) / timedelta(days=self.days)

    def date_at(self, time: float) -> datetime | None:
        """To the second; None for NaN, beyond the years 1 to 9999, or without a dated start."""
        with suppress(OverflowError, ValueError):
            return self.start and self.start + timedelta(seconds=round(time * self.days * 86_400))
        return None

    def date_of(self, value: Any) -> datetime | None:
        """As `date_in`, for a value that is known to be a time, and so may be 20200323."""
        if isinstance(value, int | float) or str(value).isdecimal():
            when = _only(readings(str(value), short=True), value)
            return when if when and float(value) > self.end else None
        return date_in(value) or _only(readings(str(value)), value)


UNDATED = Calendar()


def iso(when: datetime) -> str:
    """Without the time of day at midnight."""
    return str(when).removesuffix(" 00:00:00")


def date_in(value: Any) -> datetime | None:
    """The date that a value is, or None. A `Mistake` if day and month could change places."""
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime.combine(value, time())
    if is_date(value):
        return _only(readings(value), value)
    if isinstance(value, str) and _LIKE_ISO.fullmatch(value.strip()):
        raise Mistake(f"there is no such date as `{value}`. Write year-month-day.")
    return None


def spreadsheet_date(days: float) -> datetime | None:
    """The date that a spreadsheet keeps as this number, if it lies from 1982 to 2064."""
    return datetime(1899, 12, 30) + timedelta(days) if 30_000 <= days < 60_000 else None


def is_date(text: Any) -> bool:
    """Whether this is text that is meant as a date, even an ambiguous one."""
    return (
        isinstance(text, str) and bool(readings(text)) and not _ARITHMETIC.fullmatch(text.strip())
    )


@lru_cache(maxsize=4096)
def check_no_bare_date(expression: str) -> None:
    """Refuse `t > 2020-03-23`, which would be computed as a difference."""
    for text in filter(None, _IN_AN_EXPRESSION.findall(expression.translate(TYPOGRAPHY))):
        for when in readings(text).values():
            raise Mistake(
                f'`{text}` may be a date or arithmetic. Write date("{iso(when)}") for a date, or '
                "put spaces between the numbers."
            )


@lru_cache(maxsize=4096)
def readings(text: str, *, short: bool = False) -> dict[str, datetime]:
    """The date in each of the `ORDERS` that gives one. `short` admits 20200323 and 2020-03."""
    if not 6 <= len(text) <= 40:
        return {}
    text, clock = " ".join(text.translate(TYPOGRAPHY).casefold().split()), timedelta()
    if found := _CLOCK.search(text):
        hours, minutes, seconds = (int(x or 0) for x in found.groups()[:3])
        hours = hours % 12 + 12 * (found[4] == "pm") if found[4] else hours
        text, clock = text[: found.start()], timedelta(0, 3600 * hours + 60 * minutes + seconds)
    dates: dict[str, datetime] = {}
    for form, orders in (_FORMS | _SHORT_FORMS if short else _FORMS).items():
        if parts := form.fullmatch(text):
            with suppress(ValueError):
                dates |= dict.fromkeys(orders, _date(parts.groupdict()) + clock)
    return dates


def _date(parts: dict[str, str]) -> datetime:
    year, month = int(parts["year"]), parts["month"]
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    named = (i for i, name in enumerate(MONTHS, 1) if name.startswith(month))
    return datetime(year, next(named, 0) or int(month), int(parts.get("day", 1)))


def _only(dates: dict[str, datetime], written: Any) -> datetime | None:
    return settled([str(written)], [dates])[0] if dates else None


def settled(texts: Sequence[str], dates: Sequence[dict[str, datetime]]) -> list[datetime]:
    """Of the `readings` of each text, those in the one order that fits all; else a `Mistake`."""
    fitting = [order for order in ORDERS if all(order in found for found in dates)]
    if not fitting:
        first = next(i for i, found in enumerate(dates) if len(found) == min(map(len, dates)))
        other = next(i for i, found in enumerate(dates) if not found.keys() >= dates[first].keys())
        raise Mistake(
            f"`{texts[first]}` and `{texts[other]}` have day and month in different orders. "
            "Write every date as year-month-day."
        )
    for text, found in zip(texts, dates, strict=True):
        if len({found[order] for order in fitting}) > 1:
            ways = " or ".join(f"{iso(found[order])} ({order})" for order in fitting)
            raise Mistake(f"`{text}` is ambiguous: it may be {ways}. Write year-month-day.")
    return [found[fitting[0]] for found in dates]
