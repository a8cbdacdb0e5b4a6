"""Sobol indices from a Saltelli design, by SALib's estimators.

On outputs centred over all rows, with V the variance of A and B together:

    S1_j = mean(B (AB_j - A)) / V                      Saltelli and others (2010)
    ST_j = mean((A - AB_j)^2) / 2V                     Jansen (1999)
    S2_jk = mean(BA_j AB_k - A B) / V - S1_j - S1_k    Saltelli (2002)

Each is a ratio of sums over base rows, so a bootstrap is one product with a matrix of weights.
"""

import numpy as np

from kernels.arrays import Flags, Floats
from sweep.estimators.statistic import (
    COUNTS,
    FLOOR,
    HIGH,
    KURTOSIS,
    LOW,
    Z95,
    Estimates,
    Statistic,
    counts,
    standardised,
)

PRECISION = 0.01
_RESAMPLES = 200
# Base rows are dealt into this many blocks, and those are resampled. A prime, so that a block
# shares no pattern with the Sobol' sequence.
_BLOCKS = 1021
_BATCH_VALUES = 2**19
_NAMES = {"S1": "first-order index", "ST": "total index", "S2": "second-order index"}


def statistics(second_order: bool) -> dict[str, Statistic]:
    """What `sobol` returns, by name."""
    found = {}
    for index in _NAMES if second_order else ("S1", "ST"):
        axes = ("parameter", "other") if index == "S2" else ("parameter",)
        found[index] = Statistic(_NAMES[index], axes)
        found[f"{index}_low"] = Statistic(LOW, axes)
        found[f"{index}_high"] = Statistic(HIGH, axes)
        found[f"{index}_floor"] = Statistic(FLOOR, axes)
    for index in ("S1", "ST"):
        about = f"{_NAMES[index]} from the first base samples"
        found[f"{index}_convergence"] = Statistic(about, ("parameter", "base_samples"))
    found["samples_needed"] = Statistic(f"base samples for intervals within ±{PRECISION}")
    return found | {"kurtosis": Statistic(KURTOSIS), **COUNTS}


def convergence_sizes(samples: int) -> list[int]:
    """An eighth, a quarter, a half and all of the base samples."""
    return sorted({max(samples // share, 1) for share in (8, 4, 2, 1)})


def sobol(values: Floats, factors: int, seed: int, accuracy: float = 0) -> Estimates:
    """`values` is (column, matrix, sample); the matrices are A, B, each AB and perhaps each BA.

    A base row is dropped whole where one of its runs gave no number. `accuracy` is the solver's.
    """
    blocks = min(values.shape[2], _BLOCKS)
    weights = np.random.default_rng(seed).multinomial(blocks, [1 / blocks] * blocks, _RESAMPLES)
    step = max(1, _BATCH_VALUES // (values.shape[1] * max(values.shape[2], _RESAMPLES)))
    with np.errstate(all="ignore"):
        batches = [
            _analyse(values[first : first + step], factors, weights.T.astype(float), accuracy)
            for first in range(0, len(values), step)
        ]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _analyse(values: Floats, factors: int, weights: Floats, accuracy: float) -> Estimates:
    samples, second_order = values.shape[2], values.shape[1] > factors + 2
    y, valid, constant = standardised(values)
    used = valid.sum(axis=1)
    terms = _terms(y, valid, factors, second_order, len(weights))
    found = _indices({name: x.sum(axis=-1, keepdims=True) for name, x in terms.items()})
    found = {name: index[..., 0] for name, index in found.items()}
    resampled = _indices({name: _weighted(x, weights) for name, x in terms.items()})
    halves = {name: Z95 * _spread(index) for name, index in resampled.items()}
    for name, half in halves.items():
        found[f"{name}_low"], found[f"{name}_high"] = found[name] - half, found[name] + half
        found[f"{name}_floor"] = np.maximum(half, accuracy)
    earlier = [_point_estimates(values[..., :n], factors) for n in convergence_sizes(samples)[:-1]]
    for name in ("S1", "ST"):
        found[f"{name}_convergence"] = np.stack([x[name] for x in (*earlier, found)], axis=-1)
    widest = np.maximum(halves["S1"], halves["ST"]).max(axis=1)
    found["samples_needed"] = 2 ** np.ceil(np.log2(samples * (widest / PRECISION) ** 2))
    found["kurtosis"] = _kurtosis(y[:, :2], valid)
    for estimate in found.values():
        estimate[constant | (used < 2)] = np.nan
    return found | counts(used, samples, constant)


def _terms(y: Floats, valid: Flags, factors: int, second_order: bool, blocks: int) -> Estimates:
    """The sums that the estimators are made of, each with a last axis over the blocks."""

    def block_sums(terms: Floats) -> Floats:
        whole = terms.shape[-1] // blocks * blocks
        sums: Floats = terms[..., :whole].reshape(*terms.shape[:-1], -1, blocks).sum(axis=-2)
        sums[..., : terms.shape[-1] - whole] += terms[..., whole:]
        return sums

    a, b, ab, ba = y[:, :1], y[:, 1:2], y[:, 2 : 2 + factors], y[:, 2 + factors :]
    change = ab - a
    terms = {
        "count": block_sums(valid[:, None].astype(float)),
        "sum": block_sums(a + b),
        "squares": block_sums(a * a + b * b),
        "first": block_sums(b * change),
        "total": block_sums(change * change),
    }
    if second_order:
        terms["pairs"], base = (
            np.full((len(y), factors, factors, blocks), np.nan),
            block_sums(a * b),
        )
        for j in range(factors - 1):
            joint = block_sums(ba[:, j : j + 1] * ab[:, j + 1 :]) - base
            terms["pairs"][:, j, j + 1 :] = terms["pairs"][:, j + 1 :, j] = joint
    return terms


def _weighted(terms: Floats, weights: Floats) -> Floats:
    return (terms.reshape(-1, len(weights)) @ weights).reshape(*terms.shape[:-1], -1)


def _indices(sums: Estimates) -> Estimates:
    total_variance = (sums["squares"] - sums["sum"] ** 2 / (2 * sums["count"])) / 2
    total_variance[total_variance <= 1e-14 * sums["squares"]] = np.nan
    first = sums["first"] / total_variance
    found = {"S1": first, "ST": sums["total"] / (2 * total_variance)}
    if "pairs" in sums:
        found["S2"] = sums["pairs"] / total_variance[:, None] - (first[:, None] + first[:, :, None])
    return found


def _spread(resampled: Floats) -> Floats:
    """The sd over the resamples in which the output varies."""
    count = np.isfinite(resampled).sum(axis=-1)
    mean = np.nansum(resampled, axis=-1) / count
    squares = np.nansum((resampled - mean[..., None]) ** 2, axis=-1)
    return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)


def _point_estimates(values: Floats, factors: int) -> Estimates:
    y, valid, _ = standardised(values)
    return {name: x[..., 0] for name, x in _indices(_terms(y, valid, factors, False, 1)).items()}


def _kurtosis(y: Floats, valid: Flags) -> Floats:
    count = 2 * valid.sum(axis=1)
    squares = ((y - (y.sum(axis=(1, 2)) / count)[:, None, None]) * valid[:, None]) ** 2
    kurtosis: Floats = count * (squares**2).sum(axis=(1, 2)) / squares.sum(axis=(1, 2)) ** 2
    return kurtosis
