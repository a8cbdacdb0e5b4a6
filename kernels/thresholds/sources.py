"""Putting the infected back into the states that their infection draws from."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.algebra.derivatives import at_zero, gradients
from kernels.algebra.graph import (
    ONE,
    ZERO,
    Node,
    ifelse,
    leaves,
    number,
    substitute,
    total,
    where,
)
from kernels.machine.interpreter import Formula

_TRACE = 1e-9


class Sources:
    """Which uninfected states each infected state goes back to, read off the equations."""

    def __init__(
        self, rates: Mapping[Node, Node], infected: Sequence[Node], new: Mapping[Node, Node]
    ) -> None:
        self.rates, self.infected, self.new = rates, infected, new
        self.uninfected = [x for x in rates if x not in infected]
        self._parameters = leaves([*rates.values(), *new.values()], "parameter")
        # Values in general position show which terms there are, whatever a run makes of them.
        generator = np.random.default_rng(0)
        self._arbitrary = generator.uniform(0.05, 0.3, (len(self._parameters), 1))
        self.drawn_from = {x: self._drawn_from(term) for x, term in new.items()}

    def _drawn_from(self, infections: Node) -> list[Node]:
        """The states that, present alone, get infected, and that the infection takes from."""
        read = set(leaves([infections], "state"))
        candidates = [
            x
            for x in self.uninfected
            if x in read and set(leaves([self.rates[x]], "state")) & read & set(self.infected)
        ]
        states = list(self.rates)
        points = np.array([[1.0 if x in self.infected else _TRACE] for x in states])
        points = points.repeat(len(candidates) + 1, axis=1)
        for column, x in enumerate(candidates, 1):
            points[states.index(x), column] = 1
        values = self._arbitrary.repeat(points.shape[1], axis=1)
        (flow,) = Formula([infections], self._parameters, states)(values, points)
        return [x for x, alone in zip(candidates, flow[1:], strict=True) if alone > flow[0]]

    def _feeders(self) -> dict[Node, list[Node]]:
        """For each infected state, the infected states whose members move into it."""
        moves = [self.rates[x] - self.new.get(x, ZERO) for x in self.infected]
        slopes = {
            x: dict(zip(row, at_zero(row.values(), self.infected), strict=True))
            for x, row in zip(self.infected, gradients(moves, self.infected), strict=True)
        }
        return {
            x: [y for y in row if y is not x and _is_transfer(row[y], slopes[y].get(y, ZERO))]
            for x, row in slopes.items()
        }

    def _homes(self, x: Node, feeders: Mapping[Node, Sequence[Node]]) -> dict[Node, Node]:
        """The sources of the nearest new infections upstream of x, with the term that draws."""
        level, visited = [x], {x}
        while level:
            if homes := {s: self.new[y] for y in level for s in self.drawn_from.get(y, ())}:
                return homes
            level = [z for y in level for z in feeders[y] if z not in visited]
            visited.update(level)
        return {}

    def put_back(self) -> dict[Node, Node]:
        """Each uninfected state once the infected are back, in terms of the initial states."""
        feeders = self._feeders()
        pools: dict[tuple[tuple[Node, Node], ...], list[Node]] = {}
        for x in self.infected:
            pools.setdefault(tuple(self._homes(x, feeders).items()), []).append(x)
        result = {x: x for x in self.uninfected}
        for homes, members in pools.items():
            open_to = {
                home: ONE if len(homes) == 1 else self._can_be_infected(home, term)
                for home, term in homes
            }
            present = total(flag * home for home, flag in open_to.items())
            for home, flag in open_to.items():
                equal = ifelse(
                    total(open_to.values()), flag / total(open_to.values()), 1 / len(homes)
                )
                share = ONE if len(homes) == 1 else ifelse(present, flag * home / present, equal)
                result[home] += share * total(members)
        return result

    def _can_be_infected(self, home: Node, infections: Node) -> Node:
        """1 unless the run's parameters protect this state wholly, as a perfect vaccine does."""
        point = {x: ONE if x in self.infected else ZERO for x in self.rates}
        (without,) = substitute([infections], point)
        (alone,) = substitute([infections], point | {home: ONE})
        return where(alone - where(without, without, 0), number(1), 0)


def _is_transfer(inflow: Node, loss: Node) -> bool:
    """Whether a flow also leaves the state that drives it. Shedding of a pathogen does not."""
    if inflow is ZERO or loss is ZERO:
        return False
    driving = set(leaves([inflow], "parameter"))
    return not driving or bool(driving & set(leaves([loss], "parameter")))
