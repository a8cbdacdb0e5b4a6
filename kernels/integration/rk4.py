"""One step of the classical Runge-Kutta method, as a graph."""

from itertools import pairwise

from kernels.algebra.derivatives import time_derivatives
from kernels.algebra.graph import INFINITY, TIME, Node, apply, substitute, where
from kernels.integration.crossings import Legs, Rates, cut_at_crossing

Point = dict[Node, Node]  # a value for each state and for TIME


def rk4_step(rates: Rates, t: Node, h: Node) -> Point:
    return _path(cut_at_crossing(rates, t, h), t)[-1]


def highest_in_step(x: Node, rates: Rates, t: Node, h: Node, end: Point) -> list[tuple[Node, Node]]:
    """Where in a step x may be highest, as (value, time): at an end, or the top of a cubic."""
    legs = cut_at_crossing(rates, t, h)
    ends = pairwise([*_path(legs, t)[:-1], end])
    candidates = [(substitute([x], {TIME: t})[0], t)]
    for leg, length, (first, last) in zip(legs.rates, legs.lengths, ends, strict=True):
        (speed,) = time_derivatives([x], leg)
        (x0, d0), (x1, d1) = substitute([x, speed], first), substitute([x, speed], last)
        value, share = _top_of_cubic(x0, d0 * length, x1, d1 * length)
        # What is not a number counts as infinite, which no later value can replace.
        at_last = where(x1 + INFINITY, x1, INFINITY)
        candidates += [(value, first[TIME] + share * length), (at_last, last[TIME])]
    return candidates


def _path(legs: Legs, t: Node) -> list[Point]:
    points = [{x: x for x in legs.rates[0]} | {TIME: t} | legs.fixed]
    for rates, length in zip(legs.rates, legs.lengths, strict=True):
        points.append(_four_stages(rates, points[-1], length))
    return points


def _four_stages(rates: Rates, start: Point, h: Node) -> Point:
    def moved(slopes: list[Node], length: Node, duration: Node) -> Point:
        states = {x: start[x] + length * k for x, k in zip(rates, slopes, strict=True)}
        return start | states | {TIME: start[TIME] + duration}

    k1 = substitute(rates.values(), start)
    k2 = substitute(rates.values(), moved(k1, h * 0.5, h * 0.5))
    k3 = substitute(rates.values(), moved(k2, h * 0.5, h * 0.5))
    k4 = substitute(rates.values(), moved(k3, h, h))
    weighted = [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
    return moved(weighted, h * (1 / 6), h)


def _top_of_cubic(x0: Node, d0: Node, x1: Node, d1: Node) -> tuple[Node, Node]:
    """The height and place of the top between 0 and 1, given values and slopes there."""
    cubic, square = d0 + d1 - 2 * (x1 - x0), 3 * (x1 - x0) - 2 * d0 - d1
    top = d0 / (apply("sqrt", square * square - 3 * cubic * d0) - square)
    top = where(top * (1 - top), top, 0)
    return x0 + top * (d0 + top * (square + top * cubic)), top
