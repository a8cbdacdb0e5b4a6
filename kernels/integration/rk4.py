"""One step of the classical Runge-Kutta method, as a graph."""

from collections.abc import Mapping

from kernels.algebra.derivatives import along
from kernels.algebra.graph import ONE, TIME, Node, apply, substitute, where

Point = dict[Node, Node]  # a value for each state and for TIME


def rk4_step(rates: Mapping[Node, Node], t: Node, h: Node) -> Point:
    def slopes(previous: list[Node], advance: Node) -> list[Node]:
        point = {x: x + advance * k for x, k in zip(rates, previous, strict=True)}
        return substitute(rates.values(), point | {TIME: t + advance})

    k1 = substitute(rates.values(), {TIME: t})
    k2 = slopes(k1, h * 0.5)
    k3 = slopes(k2, h * 0.5)
    k4 = slopes(k3, h)
    stages = zip(rates, k1, k2, k3, k4, strict=True)
    return {x: x + h * (1 / 6) * (a + 2 * b + 2 * c + d) for x, a, b, c, d in stages} | {
        TIME: t + h
    }


def highest_in_step(
    x: Node, rates: Mapping[Node, Node], t: Node, h: Node, end: Point
) -> list[tuple[Node, Node]]:
    """Where in a step x may be highest, as (value, time): at an end, or the top of its cubic."""
    (speed,) = along([x], {**rates, TIME: ONE})
    x0, d0 = substitute([x, speed * h], {TIME: t})
    x1, d1 = substitute([x, speed * h], end)
    cubic, square = d0 + d1 - 2 * (x1 - x0), 3 * (x1 - x0) - 2 * d0 - d1
    top = d0 / (apply("sqrt", square * square - 3 * cubic * d0) - square)
    top = where(top * (1 - top), top, 0)
    return [(x0, t), (x0 + top * (d0 + top * (square + top * cubic)), t + top * h), (x1, t + h)]
