"""Rank correlations in a Latin hypercube, by the method of Iman and Conover (1982)."""

import numpy as np

from kernels.arrays import Floats, Integers


def is_possible(correlations: Floats) -> bool:
    """Whether the matrix is positive definite."""
    return bool(np.linalg.eigvalsh(correlations)[0] > 1e-10)


def pearson_of(spearman: Floats) -> Floats:
    """The correlations that normal scores need, to have these rank correlations."""
    return 2 * np.sin(np.pi * spearman / 6)


def correlated(strata: Integers, target: Floats) -> Integers:
    """The same strata, (parameter, sample), paired to have about these rank correlations."""
    from scipy.special import ndtri

    scores = ndtri((strata + 0.5) / strata.shape[1])
    if is_possible(accidental := np.corrcoef(scores)):
        scores = np.linalg.solve(np.linalg.cholesky(accidental), scores)
    pearson = pearson_of(target)
    mixed = np.linalg.cholesky(pearson if is_possible(pearson) else target) @ scores
    return np.argsort(np.argsort(mixed, axis=1, kind="stable"), axis=1)
