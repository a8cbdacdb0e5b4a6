"""The first rows of the scratch array, which the driver shares with every model's tapes."""

from enum import IntEnum

from kernels.algebra import graph


class Row(IntEnum):
    NOW = 0  # where `t` is read by a tape
    REACHED = 1  # the time at which the states stand
    TARGET = 2  # where this stretch of equal steps ends
    STEP = 3
    STEPS_LEFT = 4
    PREVIOUS = 5  # the stop before REACHED
    NEXT_SWITCH = 6
    SIGNATURE = 7  # changes where a switch happens that has no formula
    BASE_STEP = 8
    LONGEST_STEP = 9
    STEPS_TAKEN = 10
    STRETCHES = 11
    RESOLUTION = 12  # times closer than this are one
    UNCHANGED_UNTIL = 13  # these three serve the search for a switch
    CHANGED_BY = 14
    OLD_SIGNATURE = 15


LEAF = {row: graph.state(f"${row.name}$") for row in Row} | {Row.NOW: graph.TIME}
