"""Inputs under a Gaussian copula, drawn anew one after another, each given those that stay."""

import numpy as np

from kernels.arrays import Floats, Integers

_EDGE = 2.0**-53  # of the unit cube, so that no quantile is infinite


def redrawn_in_turn(
    start: Floats, fresh: Floats, turns: Integers, moves: int, pearson: Floats
) -> Floats:
    """Points of the unit cube, (parameter, move, sample), from before the first move to the last.

    The other arrays are (parameter, sample). `start` and `fresh` are independent uniforms, and
    move `turns + 1` redraws a parameter. `pearson` holds the correlations of the normal scores.
    """
    from scipy.special import ndtr, ndtri

    # Not a matrix product, whose rounding could depend on the number of samples.
    scores = (np.linalg.cholesky(pearson)[:, :, None] * ndtri(start)).cumsum(axis=1)[:, -1]
    # In the order from the last turn to the first, a Cholesky factor makes each score depend on
    # those before it alone. To replace the last few of its independent scores is to redraw those
    # parameters given the rest.
    order = np.argsort(-turns.T, axis=1)
    factors = np.linalg.cholesky(pearson[order[:, :, None], order[:, None]])
    first, new = (np.take_along_axis(x.T, order, axis=1) for x in (scores, ndtri(fresh)))
    changes = new - np.linalg.solve(factors, first[..., None])[..., 0]
    steps = np.concatenate([first[..., None], (factors * changes[:, None])[..., ::-1]], axis=2)
    stages = np.take_along_axis(steps.cumsum(axis=2), np.argsort(order, axis=1)[..., None], axis=1)
    done = (turns[:, None] < np.arange(moves + 1)[:, None]).sum(axis=0, keepdims=True)
    points: Floats = ndtr(np.take_along_axis(stages.transpose(1, 2, 0), done, axis=1))
    return points.clip(_EDGE, 1 - _EDGE)
