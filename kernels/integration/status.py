"""What became of a run."""

from enum import IntEnum


class Status(IntEnum):
    """The highest that applies. From INACCURATE on, what depends on the trajectory is NaN."""

    OK = 0
    STIFF_SOLVER = 1
    NEGATIVE = 2
    INACCURATE = 3
    NOT_FINITE = 4
