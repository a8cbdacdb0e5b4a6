"""What the equations tell before a run: how fast it moves, and how smooth it is."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from kernels.algebra.derivatives import along, gradients
from kernels.algebra.graph import (
    ONE,
    TIME,
    TRIGONOMETRY,
    ZERO,
    Node,
    Reads,
    apply,
    leaves,
    walk,
    where,
)
from kernels.arrays import Floats
from kernels.integration.switches import BENDS, JUMPS
from kernels.language.model import System
from kernels.machine.interpreter import Formula

_SINGULAR_AT_ZERO = ("pow", "sqrt", "log", "log10")
_FEWEST_STEPS, _FEWEST_STEPS_IF_EVENTFUL = 16, 256
_STABLE = 1.9  # step times rate; RK4 is stable up to 2.78
# An error in a decay fades, but one in a growth or an oscillation lasts. Those rates count for
# more, or two passes that are both far too coarse could agree.
_LASTING = 4


@dataclass(frozen=True)
class Convergence:
    """How the error falls with the step, and so what the distance of two passes says of it."""

    order: int
    # At most how many times smaller than that distance the error of the finer pass is taken to
    # be. In the limit it is 2^order - 1.
    trust: float
    # Where the error is erratic, one small distance may be luck: this many must bear it out.
    witnesses: int

    @classmethod
    def of(cls, stage: Sequence[Node], peaks: Collection[Node]) -> "Convergence":
        """For a step that computes the nodes of `stage`, and looks for the tops of `peaks`."""
        operations = {node.op for node in stage}
        # A step is cut where a comparison in the rates turns, but at no other jump.
        if "floor" in operations or any(x.op in JUMPS and x.varies for x in walk(peaks)):
            return cls(1, 0.5, 3)
        if not operations.isdisjoint((*JUMPS, *BENDS)):
            return cls(2, 1.0, 2)
        if peaks:
            return cls(3, 3.0, 2)
        return cls(4, 10.0, 1 if operations.isdisjoint(_SINGULAR_AT_ZERO) else 2)

    def finer(self, refinement: int) -> int:
        """Passes can make the very same error at a jump or a corner.

        RK4 weighs its stages in sixths, so there the counts are coprime, and every other one is a
        multiple of 6: 1, 6, 13, 30, 61.
        """
        return 2 * refinement + (0 if self.order > 2 else 4 if refinement % 2 else 1)

    def error(self, distances: Floats) -> Floats:
        """From the distances between successive passes, (latest first, run)."""
        with np.errstate(all="ignore"):
            trust = np.fmin(np.maximum(distances[1] / distances[0] - 1, 0.5), self.trust)
        shrinkage = 2.0 ** (self.order * np.arange(self.witnesses))[:, None]
        expected = (distances[: self.witnesses] / shrinkage).max(axis=0)
        # Two terms of the error can cancel. A distance that fell too fast to be true shows it.
        earlier = distances[self.witnesses] / 2.0 ** (self.order * self.witnesses + 1)
        return np.asarray(np.maximum(expected, np.where(earlier < np.inf, earlier, 0)) / trust)


class Pace:
    """A first step for each run: stable at the start, and short enough to see what happens."""

    def __init__(
        self, system: System, parameters: Sequence[Node], totals: Sequence[Node], eventful: bool
    ) -> None:
        """A run is `eventful` if a long step could pass over something and leave no trace."""
        self._fewest = _FEWEST_STEPS_IF_EVENTFUL if eventful else _FEWEST_STEPS
        forcing = [x for x in walk([*system.rates.values(), *totals]) if x.reads == Reads.TIME]
        rates = [_largest(_state_rates(system)), _largest(map(_forcing_rate, forcing))]
        self._rates = Formula(rates, [*parameters, *system.states], [TIME])

    def __call__(self, inputs: Floats, start: float, span: float) -> tuple[Floats, Floats]:
        """RK4's first step, and the longest that any method may take."""
        states, forcing = self._rates(inputs, np.full((1, inputs.shape[1]), start))
        seeing = np.maximum(self._fewest, forcing * span)
        return span / np.maximum(seeing, states * span / _STABLE), span / seeing


def deciding_states(roots: Sequence[Node]) -> list[Node]:
    """The states that decide a jump or a corner, behind which an error in them could hide."""
    return leaves([x for x in walk(roots) if x.op in (*JUMPS, *BENDS) and x.varies], "state")


def _state_rates(system: System) -> list[Node]:
    """Rough sizes of the Jacobian's eigenvalues."""
    rows = gradients(system.rates.values(), system.states)
    jacobian = dict(zip(system.states, rows, strict=True))
    position = {x: i for i, x in enumerate(system.states)}
    own = [row[x] for x, row in jacobian.items() if x in row]
    loops = [
        abs(slope * jacobian[y][x])
        for x, row in jacobian.items()
        for y, slope in row.items()
        if position[y] < position[x] and x in jacobian[y]
    ]
    lasting = _largest([*own, apply("sqrt", _largest(loops))])
    return [*(-rate for rate in own), _LASTING * lasting]


def _forcing_rate(node: Node) -> Node:
    """One over the time that a wave takes to turn, or a smooth step or pulse to pass."""
    if node.op not in (*TRIGONOMETRY, "exp", "tanh"):
        return ZERO
    (speed,) = along(node.args, {TIME: ONE})
    if node.op in TRIGONOMETRY:
        return abs(speed)
    (curvature,) = along([speed], {TIME: ONE})
    if curvature is ZERO:  # a step, where the argument passes 0, if that is still to come
        return where(-(node.args[0] * speed), abs(speed), 0)
    return apply("sqrt", abs(curvature))


def _largest(nodes: Iterable[Node]) -> Node:
    """The largest of those that are finite."""
    candidates = (x for x in nodes if x is not ZERO)
    return reduce(lambda best, x: where(x + 0 * x - best, x, best), candidates, ZERO)
