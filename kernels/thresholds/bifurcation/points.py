"""Points along many branches, and finding more between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers

if TYPE_CHECKING:  # the report reads `Kind`, and has no use for the compiler
    from kernels.thresholds.bifurcation.corrector import Branches, Corrector

NO_POINT = -1  # in place of a kind: between branches, and after the last


class Kind(IntEnum):
    """What happens at a point of a branch. It is stored, so the codes are fixed."""

    REGULAR = 0
    THRESHOLD = 1  # it meets the disease-free state
    FOLD = 2
    HOPF = 3
    BRANCH_POINT = 4  # a real eigenvalue crosses 0, and the branch goes straight on
    CORNER = 5  # a rate has a kink
    BOUND = 6  # the parameter is at an end of its interval
    EMPTY_STATE = 7  # beyond it, a state is negative
    UNBOUNDED = 8
    LOST = 9


@dataclass(frozen=True)
class Points:
    """In order of branch, and then along it."""

    branch: Integers
    z: Floats  # (coordinate, point)
    kind: Integers

    @classmethod
    def of(cls, branch: Integers, z: Floats, kind: Integers | Kind) -> Self:
        return cls(branch, z, np.broadcast_to(kind, len(branch)).astype(np.int8))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        """Each branch with its points from all parts, in their order."""
        columns = zip(*((x.branch, x.z, x.kind) for x in parts), strict=True)
        every = cls(*(np.concatenate(x, axis=-1) for x in columns))
        return every.take(np.argsort(every.branch, kind="stable"))

    def take(self, chosen: Integers | Flags | slice) -> "Points":
        return Points(self.branch[chosen], self.z[:, chosen], self.kind[chosen])

    def inserted(self, after: Integers, z: Floats, kind: Integers | Kind) -> "Points":
        """With more points, each behind the one at its place in `after`."""
        return Points(
            np.insert(self.branch, after + 1, self.branch[after]),
            np.insert(self.z, after + 1, z, axis=1),
            np.insert(self.kind, after + 1, kind),
        )

    @property
    def firsts(self) -> Integers:
        """Where each branch begins."""
        return np.flatnonzero(np.diff(self.branch, prepend=-1))

    @property
    def lasts(self) -> Integers:
        return np.flatnonzero(np.diff(self.branch, append=-1))


class Chords:
    """The pieces of branch from the points at `after` to the next."""

    def __init__(
        self, corrector: "Corrector", branches: "Branches", points: Points, after: Integers
    ) -> None:
        self._corrector, self._branches = corrector, branches.take(points.branch[after])
        self._start = points.z[:, after]
        self._chord = points.z[:, after + 1] - self._start

    def at(
        self, share: Floats, tolerance: float, chosen: Integers | None = None
    ) -> tuple[Floats, Floats]:
        """The points this far along, and their tangents; NaN where they cannot be found."""
        chosen = np.arange(len(share)) if chosen is None else chosen
        branches = self._branches.take(chosen)
        start, chord = self._start[:, chosen], self._chord[:, chosen]
        normal = chord / branches.scale(start) ** 2
        return self._corrector(branches, start + share * chord, normal, tolerance)

    def locate(
        self, test: Callable[[Integers, Floats, Floats], Floats], tolerance: float
    ) -> Floats:
        """On each, the point where `test` of its place, the point and the tangent changes sign.

        If it has one sign at both ends, the change is within rounding of one, and that is taken.
        """
        from scipy.optimize.elementwise import find_root

        def residual(share: Floats, places: Floats) -> Floats:
            chosen = places.astype(int)
            return test(chosen, *self.at(share, tolerance, chosen))

        if not (count := self._start.shape[1]):
            return self._start
        places = np.arange(count, dtype=float)
        root = find_root(
            residual, (0.0, 1.0), args=(places,), tolerances={"xatol": tolerance / 100}
        )
        left, right = np.abs(root.f_bracket)
        nearer = np.where(np.isnan(left + right), np.nan, left > right)
        return self.at(np.where(root.status == -1, nearer, root.x), tolerance)[0]
