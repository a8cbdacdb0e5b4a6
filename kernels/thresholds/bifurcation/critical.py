"""`R0_critical` and `backward`: how far below the threshold an endemic state survives."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.thresholds.bifurcation.endemic import EndemicBranches
from kernels.thresholds.bifurcation.family import Family, R0Curve
from kernels.thresholds.bifurcation.points import Kind

_AT_THE_THRESHOLD = 1e-11  # the error of R0 there


class BranchStatus(IntEnum):
    """Why a run has no `R0_critical`. It is stored, so the codes are fixed."""

    FOUND = 0
    STILL_FALLING = 1
    LOST = 2
    NO_THRESHOLD = 3
    NO_BRANCH = 4
    NO_R0 = 5


@dataclass(frozen=True)
class Critical:
    """For each run. `backward` is 1 or 0 wherever a branch was seen to leave the threshold."""

    r0: Floats
    backward: Floats
    status: Integers


@np.errstate(all="ignore")
def critical(endemic: EndemicBranches, family: Family) -> Critical:
    """A branch is connected, so its lowest R0 is the lowest between its outermost values."""
    curve, count = R0Curve(endemic.reproduction, family), len(family.low)
    crossings = curve.crossings()
    r0, backward = np.ones(count), np.full(count, np.nan)
    status = np.where(curve.is_undefined, BranchStatus.NO_R0, BranchStatus.NO_THRESHOLD)
    status[crossings.runs] = BranchStatus.FOUND
    followed = endemic.from_thresholds(family, crossings)
    points, runs = followed.points, followed.branches.runs
    if len(runs):
        values, firsts, lasts = points.z[-1].copy(), points.firsts, points.lasts
        returning = lasts[points.kind[lasts] == Kind.THRESHOLD]
        values[returning] = values[returning - 1]  # an end is extrapolated, and R0 there is 1
        low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        lowest, ending = curve.lowest(runs, low, high), points.kind[lasts]
        np.minimum.at(r0, runs, lowest)
        began = (points.z[:-1, firsts + 1] != points.z[:-1, firsts]).any(axis=0)
        np.fmax.at(backward, runs[began], followed.backward[began])
        left = np.flatnonzero(ending == Kind.BOUND)
        falling = left[curve.falls_towards(runs[left], values[lasts[left]])]
        status[runs[falling]] = BranchStatus.STILL_FALLING
        status[runs[np.isnan(lowest)]] = BranchStatus.NO_R0
        status[runs[ending == Kind.LOST]] = BranchStatus.LOST
    missing = np.bincount(crossings.runs, minlength=count) > np.bincount(runs, minlength=count)
    status[missing] = BranchStatus.NO_BRANCH
    r0[r0 > 1 - _AT_THE_THRESHOLD] = 1
    return Critical(np.where(status == BranchStatus.FOUND, r0, np.nan), backward, status)
