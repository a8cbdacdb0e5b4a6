"""A Gaussian mixture that imitates a cloud of points, and the proposals that it makes.

The cloud is cut in two for as long as that pays, and the parts are then refined by EM. The mixture
only has to be roughly right: a poor one slows the sampler, and does not bias it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels.arrays import Flags, Floats, Integers

_MOST_COMPONENTS, _MOST_DIRECTIONS, _EM_STEPS = 8, 32, 4
# Of the mean log density. Cutting a Gaussian in two loses 0.187, which EM then wins back.
_LEAST_GAIN = -0.12
_PENALTY = 3  # times Akaike's: after resampling, many points are copies
_WIDE_WEIGHT, _WIDE_VARIANCE = 0.04, 4.0  # of one more component, which covers the tails


@dataclass(frozen=True)
class Mixture:
    """`weights` is (component,), `means` (component, dimension), and `factors` are Cholesky's."""

    weights: Floats
    means: Floats
    factors: Floats

    @classmethod
    def fitted_to(cls, points: Floats) -> "Mixture":
        """`points` is (point, dimension)."""
        parts = _partition(points)
        mixture = cls._of_shares(points, np.array(parts, float))
        for _ in range(_EM_STEPS if len(parts) > 1 else 0):
            shares, _ = mixture.shares(points)
            if shares.sum(axis=1).min() < _fewest(points) / 2:
                break
            mixture = cls._of_shares(points, shares)
        return mixture

    @classmethod
    def _of_shares(cls, points: Floats, shares: Floats) -> "Mixture":
        means, covariances = _moments(points, shares)
        return cls(shares.mean(axis=1), means, np.linalg.cholesky(covariances).astype(float))

    def with_tails(self) -> "Mixture":
        """With a light, wide copy of the whole."""
        mean = self.weights @ self.means
        apart = self.means - mean
        within = np.einsum("k,kij,klj->il", self.weights, self.factors, self.factors)
        whole = _definite(within + (apart.T * self.weights) @ apart)
        return Mixture(
            np.append((1 - _WIDE_WEIGHT) * self.weights, _WIDE_WEIGHT),
            np.vstack([self.means, mean]),
            np.concatenate([self.factors, np.linalg.cholesky(_WIDE_VARIANCE * whole)[None]]),
        )

    def shares(self, points: Floats) -> tuple[Floats, Floats]:
        """Each component's share of each point, and the log density but for a constant."""
        white = self._whitening @ _apart(points, self.means)
        terms = self._log_heights[:, None] - 0.5 * np.einsum("kdn,kdn->kn", white, white)
        top = terms.max(axis=0)
        total = (shares := np.exp(terms - top)).sum(axis=0)
        return shares / total, top + np.log(total)

    def propose(self, random: np.random.Generator, points: Floats, steps: Floats) -> Floats:
        """Preconditioned Crank-Nicolson moves, each within a component that owns its point.

        They leave the mixture invariant. A step above 1 is an independent draw from all of it.
        """
        shares = np.where(steps > 1, self.weights[:, None], self.shares(points)[0])
        chosen: Integers = (shares.cumsum(axis=0)[:-1] < random.random(len(points))).sum(axis=0)
        noise, steps = random.standard_normal(points.shape), steps.clip(0, 1)[:, None]
        for component, factor in enumerate(self.factors):
            own = chosen == component
            noise[own] = noise[own] @ factor.T
        means = self.means[chosen]
        moved: Floats = means + np.sqrt(1 - steps**2) * (points - means) + steps * noise
        return moved

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self.factors).astype(float)

    @cached_property
    def _log_heights(self) -> Floats:
        sizes: Floats = np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) - sizes


def _fewest(points: Floats) -> int:
    """The points that a component needs."""
    return 3 * int(points.shape[1]) + 8


def _definite(covariances: Floats) -> Floats:
    """Copies of one point, and points on a line, still get a volume."""
    variances = covariances.diagonal(axis1=-2, axis2=-1)[..., None]
    definite: Floats = covariances + np.eye(covariances.shape[-1]) * (1e-11 * variances + 1e-26)
    return definite


def _apart(points: Floats, means: Floats) -> Floats:
    """(mean, dimension, point). With the few dimensions innermost, NumPy would be slow."""
    return np.ascontiguousarray(points.T) - means[..., None]


def _moments(points: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance under each row of weights, (part, point)."""
    weights = shares / shares.sum(axis=1, keepdims=True)
    means = weights @ points
    apart = _apart(points, means)
    return means, _definite((apart * weights[:, None]) @ apart.transpose(0, 2, 1))


def _partition(points: Floats) -> list[Flags]:
    """The members of each part, from cutting the one that gains most until none does."""
    whole = np.ones(len(points), bool)
    parts = [(*_best_cut(points), whole)]
    while len(parts) < _MOST_COMPONENTS:
        gain, side, members = parts[best := int(np.argmax([x[0] for x in parts]))]
        if gain <= 0:
            break
        first = members.copy()
        first[members] = side
        parts[best : best + 1] = [(*_best_cut(points[x]), x) for x in (first, members & ~first)]
    return [members for *_, members in parts]


def _best_cut(points: Floats) -> tuple[float, Flags]:
    """Through the mean, across a coordinate or a principal axis; and the log density gained."""
    count, dimensions = points.shape
    centred = np.ascontiguousarray(points.T)
    centred = centred - centred.mean(axis=1, keepdims=True)
    squares = centred @ centred.T
    covariance = _definite(squares / count)
    axes = np.linalg.eigh(covariance)[1][:, ::-1]
    half = _MOST_DIRECTIONS // 2
    widest = np.argsort(-covariance.diagonal(), kind="stable")[:half]
    sides = np.concatenate([centred[widest], axes[:, :half].T @ centred]) > 0
    sizes = sides.sum(axis=1)
    if not (allowed := np.minimum(sizes, count - sizes) >= _fewest(points)).any():
        return 0, np.zeros(count, bool)
    sides, sizes = sides[allowed], sizes[allowed]
    # The other side's sums are what this one leaves of the whole.
    within = centred * sides[:, None]
    first, second = within.sum(axis=2), within @ centred.T
    sizes = np.concatenate([sizes, count - sizes])
    means = np.concatenate([first, -first]) / sizes[:, None]
    moments = np.concatenate([second, squares - second]) / sizes[:, None, None]
    spreads = moments - means[:, None] * means[..., None] + 1e-11 * np.diag(covariance.diagonal())
    shares, volumes = sizes / count, np.linalg.slogdet(spreads)[1]
    fits = (shares * (np.log(shares) - 0.5 * volumes)).reshape(2, -1).sum(axis=0)
    gain = fits.max() + 0.5 * np.linalg.slogdet(covariance)[1] - _LEAST_GAIN
    free = dimensions * (dimensions + 3) / 2 + 1  # the numbers in another component
    return float(count * gain - _PENALTY * free), sides[fits.argmax()]
