"""Writing times as dates, under a dated start."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self, SupportsFloat

from kernels.reading.dates import UNDATED, Calendar, iso


@dataclass(frozen=True)
class Dates:
    """The calendar, and the `names` whose values are times: `time`, parameters and outputs."""

    calendar: Calendar = UNDATED
    names: tuple[str, ...] = ()

    @classmethod
    def described_in(cls, experiment: Mapping[str, Any]) -> Self:
        """From the cube's attribute `experiment`."""
        if (found := experiment.get("dates")) is None:
            return cls()
        calendar = Calendar(datetime.fromisoformat(found["start"]), found["days_in_a_unit"])
        return cls(calendar, tuple(found["of"]))

    def description(self) -> dict[str, Any]:
        """The part of that attribute; nothing without dates."""
        if self.calendar.start is None:
            return {}
        start, days = iso(self.calendar.start), self.calendar.days
        return {"dates": {"start": start, "days_in_a_unit": days, "of": self.names}}

    def __contains__(self, label: object) -> bool:
        return str(label).partition("[")[0] in self.names

    def day(self, label: str, value: SupportsFloat) -> str:
        """The day on which it falls; empty unless it is a time."""
        return self.exactly(label, value)[:10]

    def exactly(self, label: str, value: SupportsFloat | str) -> str:
        """As `day`, with the time of day unless that is midnight."""
        if label not in self or isinstance(value, str):
            return ""
        when = self.calendar.date_at(float(value))
        return iso(when).removesuffix(":00") if when else ""

    def text(self, label: str, value: float | str) -> str:
        """A label along a dimension: as a date, if it is one."""
        return value if isinstance(value, str) else self.exactly(label, value) or f"{value:g}"

    def span(self, label: str, low: SupportsFloat, high: SupportsFloat) -> str:
        """From one day to another; empty unless both are times."""
        days = [self.day(label, end) for end in (low, high)]
        return " to ".join(days) if all(days) else ""

    def time_span(self, ends: tuple[float, float]) -> str:
        """From one time to another, as days or else as numbers; once, if they are the same."""
        return " to ".join(dict.fromkeys(self.day("time", end) or f"{end:g}" for end in ends))
