"""How smooth the equations are, and so what two passes at different steps say of the error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.algebra.graph import Node, leaves, walk
from kernels.arrays import Floats
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.steppers.rk4 import RK4
from kernels.integration.switches import BENDS, JUMPS


@dataclass(frozen=True)
class RichardsonEstimator:
    """Estimates global error from passes at different steps, for one order of convergence."""

    order: int  # the error falls as this power of the step
    # At most how many times smaller than that distance the error of the finer pass is taken to
    # be. In the limit it is 2^order - 1.
    max_divisor: float
    # Where the error is erratic, one small distance may be luck: this many must bear it out.
    comparisons: int

    @classmethod
    def of(cls, stepper: RK4, system: AugmentedSystem) -> "RichardsonEstimator":
        """From the roughest thing that a step of this stepper can hold."""
        operations = {node.op for node in stepper.stage_nodes}
        if "floor" in operations or stepper.misses_jumps:
            return cls(order=1, max_divisor=0.5, comparisons=3)
        if not operations.isdisjoint((*JUMPS, *BENDS)):
            return cls(order=2, max_divisor=1.0, comparisons=2)
        if system.peak_times:
            return cls(order=3, max_divisor=3.0, comparisons=2)
        # The error of what lies inside a step depends on where. On a quartic, a run can bound that
        # part by itself, but not for an event, whose step is cut on a cubic.
        is_located = stepper.levels or system.peaks or system.guards
        comparisons = 1 if stepper.is_analytic and not system.guards else 2
        return cls(order=4, max_divisor=6.0 if is_located else 10.0, comparisons=comparisons)

    @property
    def is_rough(self) -> bool:
        """Whether a step may hold a jump or a corner."""
        return self.order <= 2

    @property
    def least_refinements(self) -> list[int]:
        """Those of the fewest passes that give an estimate."""
        refinements = [1]
        for _ in range(self.comparisons):
            refinements.append(self.finer(refinements[-1]))
        return refinements

    def finer(self, refinement: int) -> int:
        """Passes can make the very same error at a jump or a corner.

        RK4 weighs its stages in sixths, so there the counts are coprime, and every other one is a
        multiple of 6: 1, 6, 13, 30, 61.
        """
        if not self.is_rough:
            return 2 * refinement
        return 2 * refinement + (4 if refinement % 2 else 1)

    def error(self, distances: Floats) -> Floats:
        """Richardson estimate of the finest solution's global relative error, shape (run,).

        `distances` is (refinement, run), latest first. The solution itself is not extrapolated.
        """
        with np.errstate(all="ignore"):
            max_divisor = np.fmin(
                np.maximum(distances[1] / distances[0] - 1, 0.5), self.max_divisor
            )
        shrinkage = 2.0 ** (self.order * np.arange(self.comparisons))[:, None]
        expected = (distances[: self.comparisons] / shrinkage).max(axis=0)
        # Two terms of the error can cancel. A distance that fell too fast to be true shows it.
        earlier = distances[self.comparisons] / 2.0 ** (self.order * self.comparisons + 1)
        return np.asarray(
            np.maximum(expected, np.where(earlier < np.inf, earlier, 0)) / max_divisor
        )


def deciding_states(roots: Sequence[Node]) -> list[Node]:
    """The states that decide a jump or a corner, behind which an error in them could hide."""
    return leaves([x for x in walk(roots) if x.op in (*JUMPS, *BENDS) and x.varies], "state")
