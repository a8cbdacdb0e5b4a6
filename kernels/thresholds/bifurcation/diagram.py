"""A bifurcation diagram: the branches, evenly filled in, with each change of stability located."""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Array, Flags, Floats, Integers
from kernels.thresholds.bifurcation.corrector import Branches, length
from kernels.thresholds.bifurcation.endemic import EndemicBranches, Followed
from kernels.thresholds.bifurcation.family import Family, R0Curve
from kernels.thresholds.bifurcation.points import NO_POINT, Chords, Kind, Points
from kernels.thresholds.matrices import batches

POINTS = 400  # for each run
_FILLING = 300
_BESIDE = 3e-6  # of a branch's length: how near to a fold or an end the stability is read
_NEUTRAL = 1e-13  # of the largest eigenvalue
_SAME = 1e-5  # of each coordinate's scale


@dataclass(frozen=True)
class Diagram:
    """Arrays end in (run, point). A gap of one point parts two branches; what is left is NaN."""

    z: Floats  # the states and then the parameter
    kind: Integers
    stable: Floats  # 1 or 0; at a marked point, as on the stretch that follows it
    eigenvalue: Floats


@np.errstate(all="ignore")
def diagram(endemic: EndemicBranches, family: Family) -> Diagram:
    """A run with no branch from a threshold gets those that it approaches at the ends."""
    count = len(family.low)
    crossings = R0Curve(endemic.reproduction, family).crossings()
    found = [endemic.from_thresholds(family, crossings)]
    if len(others := np.setdiff1d(np.arange(count), found[0].branches.runs)):
        found.append(endemic.from_the_ends(family, others))
    rows: list[list[Floats]] = [[] for _ in range(count)]
    for followed in (x for x in found if len(x.branches.runs)):
        branches = followed.branches
        points = _filled_in(endemic, branches, _without_repeats(followed))
        points, unstable, leading = _with_changes_of_stability(endemic, branches, points)
        table = np.vstack([points.z, points.kind, unstable == 0, leading])
        for first, last in zip(points.firsts, points.lasts, strict=True):
            own = rows[branches.runs[points.branch[first]]]
            own += [table[:, first : last + 1], np.full((len(table), 1), np.nan)]
    padded = np.full((len(endemic.states) + 4, count, POINTS), np.nan)
    for run, parts in ((run, x) for run, x in enumerate(rows) if x):
        table = _thinned(np.hstack(parts[:-1]))
        padded[:, run, : table.shape[1]] = table
    kind = np.nan_to_num(padded[-3], nan=NO_POINT).astype(np.int8)
    return Diagram(padded[:-3], kind, padded[-2], padded[-1])


def _without_repeats(followed: Followed) -> Points:
    """A branch that ends where another begins is that one, the other way round."""
    points, branches = followed.points, followed.branches
    starts, ends = points.z[:, points.firsts], points.z[:, points.lasts]
    scale, kept = branches.scale(starts), np.ones(len(branches.runs), bool)
    for i in np.flatnonzero(np.diff(branches.runs) == 0) + 1:
        earlier = np.flatnonzero((kept & (branches.runs == branches.runs[i]))[:i])
        apart = np.abs(ends[:, earlier] - starts[:, [i]]) / scale[:, [i]]
        kept[i] = not (apart.max(axis=0) < _SAME).any()
    return points.take(kept[points.branch])


def _filled_in(endemic: EndemicBranches, branches: Branches, points: Points) -> Points:
    """The marked points, one close to each side of them, and evenly spaced ones between."""
    sharing = np.bincount(branches.runs[points.branch[points.firsts]])
    places = []  # each is the position of a point, and a share of the way to the next
    for first, last in zip(points.firsts, points.lasts, strict=True):
        own, branch = points.take(slice(first, last + 1)), branches.take(points.branch[[first]])
        if (along := _distances(own.z, branch))[-1] > 0:
            beside = np.add.outer(along[own.kind != Kind.REGULAR], [-_BESIDE, _BESIDE])
            even = np.linspace(0, 1, _FILLING // sharing[branch.runs[0]] + 2)
            wanted = np.unique(np.append(even, beside))
            inside = wanted[(wanted > 0) & (wanted < 1)]
            places.append(np.interp(inside, along, range(first, last + 1)))
    shares, positions = np.modf(np.concatenate([np.empty(0), *places]))
    after = positions.astype(int)
    z, _ = Chords(endemic.corrector, branches, points, after).at(shares, endemic.tolerance)
    found = np.isfinite(z[-1])
    kept = np.insert(points.kind != Kind.REGULAR, after[found] + 1, True)
    return points.inserted(after[found], z[:, found], Kind.REGULAR).take(kept)


def _distances(z: Floats, branch: Branches) -> Floats:
    """From 0 to 1 along one branch: half as a figure shows it, and half in relative terms."""
    steps, scale = np.diff(z), branch.scale(z)
    extent = np.maximum(np.ptp(z, axis=1, keepdims=True), _SAME * branch.least)
    lengths = length(steps / extent), length(steps / scale[:, :-1])
    along = np.cumsum(np.append(0, sum(x / x.sum() for x in lengths)))
    return np.asarray(along / along[-1])


def _with_changes_of_stability(
    endemic: EndemicBranches, branches: Branches, points: Points
) -> tuple[Points, Integers, Floats]:
    """Also each point's number of unstable eigenvalues, and the largest real part of one."""

    def spectra(branch: Integers, z: Floats) -> Array:
        parts = [
            endemic.corrector.eigenvalues(branches.take(branch[x]), z[:, x])
            for x in batches(max(len(branch), 1), len(z))
        ]
        return np.concatenate(parts)

    values, regular = spectra(points.branch, points.z), points.kind == Kind.REGULAR
    unstable = (values.real > _NEUTRAL * np.abs(values).max(axis=1, keepdims=True)).sum(axis=1)
    after = np.flatnonzero(regular[:-1] & regular[1:] & (unstable[:-1] != unstable[1:]))
    rank, owner = np.minimum(unstable[after], unstable[after + 1]), points.branch[after]

    def real_part(chosen: Integers, z: Floats, _: Floats) -> Floats:
        """Where branches cross, the corrector may fail; and then it is at the crossing."""
        found = spectra(owner[chosen], z)[np.arange(len(chosen)), rank[chosen]].real
        return np.where(np.isnan(z[-1]), 0, found)

    z = Chords(endemic.corrector, branches, points, after).locate(real_part, endemic.tolerance)
    z = np.where(np.isnan(z), points.z[:, after], z)
    there = spectra(owner, z)
    crossing = there[np.arange(len(after)), rank]
    span = np.abs(values[after, rank].real - values[after + 1, rank].real)
    kind = np.where(np.abs(crossing.imag) > 1e-3 * span, Kind.HOPF, Kind.BRANCH_POINT)
    kind[np.abs(crossing.real) > 1e-3 * span] = Kind.CORNER  # it jumps across 0
    points = points.inserted(after, z, kind)
    leading = np.insert(values[:, 0].real, after + 1, there[:, 0].real)
    unstable = np.insert(unstable, after + 1, 0)
    return points, unstable[_stretches(points)], leading


def _stretches(points: Points) -> Integers:
    """For each point, the next regular one on its branch; else the last one before, or itself."""
    own, regular = np.arange(len(points.kind)), np.flatnonzero(points.kind == Kind.REGULAR)
    result = own
    for offset in (1, 0) if len(regular) else ():
        near = regular[np.clip(np.searchsorted(regular, own) - offset, 0, len(regular) - 1)]
        result = np.where(points.branch[near] == points.branch, near, result)
    return result


def _thinned(table: Floats) -> Floats:
    """To `POINTS` columns. A branch that has even more marks is lost at the last that fits."""
    if table.shape[1] <= POINTS:
        return table
    kept: Flags = table[-3] != Kind.REGULAR
    regular = np.flatnonzero(~kept)
    kept[regular[np.linspace(0, len(regular) - 1, max(POINTS - kept.sum(), 0)).astype(int)]] = True
    table = table[:, kept]
    if table.shape[1] > POINTS:
        table[-3, POINTS - 1] = Kind.LOST
    return table[:, :POINTS]
