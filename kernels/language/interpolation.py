"""`interpolate`: straight lines or steps between points, level beyond the first and the last."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kernels.algebra.graph import NAN, Node, ifelse, lookup, number
from kernels.errors import Mistake
from kernels.reading.tables import Table


def interpolate(x: Node, knots: Sequence[Node], values: Sequence[Node], steps: bool) -> Node:
    if len(knots) != len(values) or not knots:
        raise Mistake(f"`interpolate` has {len(knots)} times and {len(values)} values.")
    numbers = [knot.value for knot in knots if knot.op == "number"]
    if any(later <= earlier for earlier, later in pairwise(numbers)):
        raise Mistake("the times of `interpolate` must increase.")
    if all(node.op == "number" for node in (*knots, *values)):
        return _from_numbers(x, numbers, [value.value for value in values], steps)
    result = values[0]
    for (x0, y0), (x1, y1) in pairwise(zip(knots, values, strict=True)):
        result = ifelse(x < x0, result, y0 if steps else y0 + (y1 - y0) / (x1 - x0) * (x - x0))
    result = ifelse(x < knots[-1], result, values[-1])
    for earlier, later in pairwise(knots):  # sampled times can fall out of order
        result = ifelse(earlier <= later, result, NAN)
    return result


def _from_numbers(x: Node, knots: list[float], values: list[float], steps: bool) -> Node:
    level = lookup(x, knots, [values[0], *values])
    if steps:
        return level
    slopes = (np.diff(values) / np.diff(knots)).tolist()
    return level + lookup(x, knots, [0, *slopes, 0]) * (x - lookup(x, knots, [knots[0], *knots]))


def series_in(table: Table, heading: str | None) -> tuple[list[Node], list[Node]]:
    """The times of the first column, and the values of the named or the only other column."""
    width = len(table.headings)
    if heading is None and width != 2:
        raise Mistake(
            f"{table.place} has {width} columns. It needs the times first, and a second column or "
            'the name of one: interpolate(t, "file.csv", "column").'
        )
    column = 1 if heading is None else table.column(heading)
    headed = heading is not None or table.has_headings
    times, values = table.numbers(table.rows[headed:], [0, column]).T
    return [number(time) for time in times], [number(value) for value in values]
