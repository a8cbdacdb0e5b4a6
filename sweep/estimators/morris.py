"""The statistics of Morris's elementary effects, for all columns at once."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from sweep.estimators.statistic import (
    COUNTS,
    FLOOR,
    HIGH,
    LOW,
    Estimates,
    Statistic,
    counts,
    is_constant,
    power_of_two_near,
    t95,
    whole_samples,
)

_EACH = ("parameter",)
STATISTICS = {
    "mu": Statistic("mean elementary effect", _EACH, reserved=False),
    "mu_star": Statistic("mean size of the elementary effects", _EACH),
    "mu_star_low": Statistic(LOW, _EACH),
    "mu_star_high": Statistic(HIGH, _EACH),
    "mu_star_floor": Statistic(FLOOR, _EACH),
    "sigma": Statistic("standard deviation of the elementary effects", _EACH, reserved=False),
    **COUNTS,
}


class Moves(NamedTuple):
    """Each is (factor, sample). The direction is 1 or -1, or the mean of a group's members'."""

    turn: Integers
    length: Floats
    direction: Floats


def moves_of(trajectories: Floats, is_member: Flags) -> Moves:
    """`trajectories` is (sample, point, parameter), and `is_member` is (factor, parameter)."""
    steps = np.diff(trajectories, axis=1).T
    turns, lengths, first = (
        np.abs(steps).argmax(axis=1),
        steps.sum(axis=1),
        is_member.argmax(axis=1),
    )
    directions = is_member @ np.sign(lengths) / is_member.sum(axis=1, keepdims=True)
    return Moves(turns[first], np.abs(lengths[first]), directions)


def morris(values: Floats, moves: Moves, accuracy: float = 0) -> Estimates:
    """`values` is (column, point, sample), and `accuracy` is the solver's.

    A trajectory is dropped whole where one of its runs gave no number.
    """
    valid, low, high = whole_samples(values)
    used, span = valid.sum(axis=1, keepdims=True), (high - low)[:, None]
    scale = power_of_two_near(span)
    with np.errstate(all="ignore"):
        changes = np.diff(values, axis=1).reshape(len(values), -1)
        effects = changes.take(moves.turn * values.shape[2] + np.arange(values.shape[2]), axis=1)
        effects /= scale[..., None] * moves.length
        dropped = np.nonzero(~valid)

        def mean_and_sd(x: Floats) -> tuple[Floats, Floats]:
            x[dropped[0], :, dropped[1]] = 0
            mean = x.sum(axis=2) / used
            x -= mean[..., None]
            x[dropped[0], :, dropped[1]] = 0
            return scale * mean, scale * np.sqrt(np.einsum("ijk,ijk->ij", x, x) / (used - 1))

        mu_star, spread = mean_and_sd(np.abs(effects))
        effects *= moves.direction
        mu, sigma = mean_and_sd(effects)
        half = t95(used - 1) * spread / np.sqrt(used)
        found = {"mu": mu, "mu_star": mu_star, "sigma": sigma}
        found |= {"mu_star_low": mu_star - half, "mu_star_high": mu_star + half}
        found["mu_star_floor"] = np.maximum(half, accuracy * span)
    constant = is_constant(low, high)
    for estimate in found.values():
        estimate[constant | (used[:, 0] < 2)] = np.nan
    return found | counts(used[:, 0], values.shape[2], constant)
