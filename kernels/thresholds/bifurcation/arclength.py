"""Pseudo-arclength continuation (Keller, 1977) of many branches at once, each with its own step.

A step predicts along the tangent and corrects across it. Lengths are relative to each coordinate's
size, so that the steps do not depend on units.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.thresholds.bifurcation.corrector import Branches, Corrector, length, unit
from kernels.thresholds.bifurcation.points import Chords, Kind, Points

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 1e-4, 0.5, 1e-8
_MOST_ATTEMPTS = 1500
_WIDEST_TURN = 0.3  # of the tangent in one step, in radians
_WIDEST_MISFIT = 0.02  # of a chord from the mean of its tangents; more, and it skipped something
_ROUND_A_CORNER = 1e-6  # the step that does so
_AT_THE_EDGE = 1e-6  # the distance from which an end is extrapolated
_NO_MOTION = 1e-9  # of a coordinate along the unit tangent
_UNBOUNDED = 1e12  # times the largest state at the start


@dataclass(frozen=True)
class _Step:
    """An attempt on each of some branches. `turn` is infinite where it failed."""

    z: Floats
    tangent: Floats
    turn: Floats


@np.errstate(all="ignore")
def follow(
    corrector: Corrector, branches: Branches, z: Floats, tangent: Floats, tolerance: float
) -> Points:
    """From each point along its tangent, round the folds. The last point of each says why it is."""
    going = np.arange(z.shape[1])
    found, turns = [Points.of(going, z, Kind.REGULAR)], []
    counts = np.ones(len(going), int)  # of each branch's points so far
    latest_flip = np.zeros(len(going), int)  # it is a fold once the turn is more than rounding
    step, most_growth = np.full((2, len(going)), [[_FIRST_STEP], [3.0]])
    step[np.isnan(tangent[-1])] = np.nan
    heading = np.sign(unit(tangent, branches.scale(z))[-1].round(9))
    largest = _UNBOUNDED * branches.scale(z)[:-1].max(axis=0)
    for attempt in range(_MOST_ATTEMPTS + 1):
        some = branches.take(going)
        scale = some.scale(z)
        tangent = unit(tangent, scale) * scale
        room, end, kind = _way_out(some, z, tangent, scale)
        kind[~(room <= _AT_THE_EDGE)] = Kind.REGULAR
        kind[np.abs(z[:-1]).max(axis=0) > largest[going]] = Kind.UNBOUNDED
        kind[np.isnan(step) | (attempt == _MOST_ATTEMPTS)] = Kind.LOST
        if (ends := kind != Kind.REGULAR).any():
            end = np.where(kind >= Kind.UNBOUNDED, z, end)
            found.append(Points.of(going[ends], end[:, ends], kind[ends]))
            some, going = some.take(~ends), going[~ends]
            z, tangent, scale, step, most_growth, heading, room = (
                x[..., ~ends] for x in (z, tangent, scale, step, most_growth, heading, room)
            )
        if not len(going):
            break
        step = np.minimum(step, np.minimum(0.99 * room, room - _AT_THE_EDGE / 2))
        new = _attempt(corrector, some, z, tangent, step, room)
        accepted = new.turn <= _WIDEST_TURN
        if (corner := ~accepted & (step < _SHORTEST_STEP)).any():
            new.z[:, corner], new.tangent[:, corner] = _round_a_corner(
                corrector, some.take(corner), z[:, corner], tangent[:, corner]
            )
            accepted |= corner & np.isfinite(new.z[-1])
        before, after = ((x / scale)[:-1][corrector.infected].max(axis=0) for x in (z, new.z))
        accepted &= after > 1e-3 * before  # or it has jumped to the disease-free branch
        now = np.sign(unit(new.tangent, scale)[-1].round(9))
        turned = accepted & (now * heading < 0)
        heading = np.where(accepted & (now != 0), now, heading)
        if (sharp := corner & accepted).any():
            kind = np.where(turned[sharp], Kind.FOLD, Kind.CORNER)
            found.append(Points.of(going[sharp], z[:, sharp], kind))
            counts[going[sharp]] += 1
        flipped = going[accepted & ((new.tangent[-1] > 0) != (tangent[-1] > 0))]
        latest_flip[flipped] = counts[flipped] - 1
        turns.append(np.array([going, latest_flip[going]])[:, turned & ~corner])
        z, tangent = np.where(accepted, new.z, z), np.where(accepted, new.tangent, tangent)
        found.append(Points.of(going[accepted], z[:, accepted], Kind.REGULAR))
        counts[going[accepted]] += 1
        growth = np.where(accepted, np.clip(_WIDEST_TURN / 2 / new.turn, 0.5, most_growth), 0.4)
        step = np.minimum(step * growth, _LONGEST_STEP)
        step[corner] = np.where(accepted[corner], _ROUND_A_CORNER, np.nan)
        most_growth = np.where(accepted, 3.0, 1.0)
    points = Points.joined(found)
    branch, place = np.concatenate([np.empty((2, 0), int), *turns], axis=1)
    after = np.sort(points.firsts[branch] + place)
    folds = Chords(corrector, branches, points, after).locate(lambda _, z, t: t[-1], tolerance)
    return _cut_where_lost(points.inserted(after, folds, Kind.FOLD))


def _way_out(
    branches: Branches, z: Floats, tangent: Floats, scale: Floats
) -> tuple[Floats, Floats, Integers]:
    """How far the tangent goes until it meets a bound or empties a state; where; and which."""
    edge = np.zeros(z.shape)
    edge[-1] = np.where(tangent[-1] > 0, branches.high, branches.low)
    nears = tangent < -_NO_MOTION * scale
    nears[-1] |= tangent[-1] > _NO_MOTION * scale[-1]
    rooms = np.where(nears, (edge - z) / tangent, np.inf)
    room = rooms.min(axis=0)
    met = rooms <= room + 1e-3 * np.abs(room)
    kind = np.where(met[-1], Kind.BOUND, Kind.EMPTY_STATE)
    return room, np.where(met, edge, z + room * tangent), kind


def _attempt(
    corrector: Corrector, branches: Branches, z: Floats, tangent: Floats, step: Floats, room: Floats
) -> _Step:
    scale = branches.scale(z)
    # Where a state is empty another branch crosses, and near it a tangent is sensitive.
    limit = np.clip(1e-3 * np.minimum(step, room - step), 1e-10, 1e-5)
    new, onward = corrector(branches, z + step * tangent, tangent / scale**2, limit)
    before, after, chord = (unit(x, scale) for x in (tangent, onward, new - z))
    sound = length(chord - (before + after) / 2) <= _WIDEST_MISFIT
    sound &= ~_hides_two_folds(before[-1], chord[-1], after[-1], step)
    sound &= (branches.low <= new[-1]) & (new[-1] <= branches.high)
    sound &= (new[:-1] >= -_NO_MOTION * scale[:-1]).all(axis=0)
    sound &= corrector.is_at_rest(branches, new)
    return _Step(new, onward, np.where(sound, length(after - before), np.inf))


def _hides_two_folds(first: Floats, mean: Floats, last: Floats, step: Floats) -> Flags:
    """Whether the cubic with these slopes of the parameter turns back between its ends."""
    bulge = 6 * (mean - (first + last) / 2)
    at = np.clip(0.5 + (last - first) / (2 * bulge), 0, 1)
    extreme = first + at * (last - first) + bulge * at * (1 - at)
    return np.asarray((first * last > 0) & (np.sign(first) * extreme * step < -1e-11))


def _round_a_corner(
    corrector: Corrector, branches: Branches, z: Floats, tangent: Floats
) -> tuple[Floats, Floats]:
    """The point and tangent past a kink just ahead, as of `min(r*I, capacity)`; else NaN.

    The branch may turn by any angle there, but the determinant of the Jacobian, bordered by the
    tangent, keeps its sign (Allgower and Georg, 1990).
    """
    scale = branches.scale(z)
    beyond, normal = z + 4 * _SHORTEST_STEP * tangent, tangent / scale**2
    near, far = (corrector.linearised(branches, x, normal) for x in (z, beyond))
    first, second = (np.linalg.slogdet(np.moveaxis(x * scale, -1, 0))[0] for x, _ in (near, far))
    direction = first * second * unit(corrector.solve(*far, scale)[1], scale)
    guess = beyond + _ROUND_A_CORNER * direction * scale
    new, onward = corrector(branches, guess, direction / scale, 1e-10)
    sound = length((new - guess) / scale) <= _ROUND_A_CORNER
    sound &= length(unit(onward, scale) + tangent / scale) > 1e-5  # or it only goes back
    return np.where(sound, new, np.nan), onward


def _cut_where_lost(points: Points) -> Points:
    """A branch ends before a fold that could not be located."""
    missing = np.isnan(points.z[-1])
    passed = np.cumsum(missing)
    kept = passed == passed[points.firsts][points.branch]
    points.kind[np.flatnonzero(missing) - 1] = Kind.LOST
    return points.take(kept)
