"""What a fit's numbers do not show by themselves: what the data leave open, and where it misses."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.errors import quoted
from sweep.inference import convergence, smc
from sweep.inference.fitting import Fit
from sweep.inference.priors import Priors

_BINS = 10
_MOST_OVERLAP = 0.75  # of a normal posterior with its prior, if it has 0.6 of its sd
_CORRELATED, _LONG = 0.9, 0.25  # a ridge: its rank correlation, and its sd in those of the priors
_AT_THE_END = 1e-3  # of the posterior's width, from a bound
_FAR_OUT = 4.0  # prior sds


class Misfit(IntEnum):
    """How a series compares with its fit. It is stored, so the codes are fixed."""

    NONE = 0
    OUTSIDE_THE_BAND = 1
    SYSTEMATIC = 2
    EXACT = 3


_CURE = (
    "The posterior is then too narrow. Check the model, the units, the priors and the error model."
)
MISFITS = {
    Misfit.OUTSIDE_THE_BAND: (
        "The model cannot reach the data `{}`: observations lie outside the 95% predictive band "
        f"more often, or farther, than chance allows. {_CURE}"
    ),
    Misfit.SYSTEMATIC: (
        "The model cannot reach the data `{}`: its misses are nearly as large as the data's own "
        f"spread, and follow a pattern. {_CURE}"
    ),
    Misfit.EXACT: (
        "The model meets the data `{}` exactly, so least squares cannot tell their spread, and the "
        "posterior's width is only the solver's tolerance. Give an error model, such as `normal`."
    ),
}


def prior_overlap(fit: Fit) -> Floats:
    """The share that posterior and prior have in common, over the prior's deciles; (parameter,)."""
    from scipy.special import ndtr

    bins = (ndtr(fit.particles) * _BINS).astype(int).clip(0, _BINS - 1)
    shares = np.array([np.bincount(x.ravel(), minlength=_BINS) / x.size for x in bins])
    return np.asarray(np.minimum(shares, 1 / _BINS).sum(axis=1))


def ridges(fit: Fit) -> list[tuple[int, int, float]]:
    """The pairs that act only together, each with its rank correlation."""
    latent = fit.particles.reshape(len(fit.fitted), -1)
    ranks = latent.argsort(axis=1).argsort(axis=1)
    correlations = np.atleast_2d(np.corrcoef(ranks))
    # By quartiles, so that a few strays in another mode make no ridge.
    lengths = np.ptp(np.quantile(latent, [0.25, 0.75], axis=1), axis=0) / 1.349
    return [
        (int(i), int(j), float(correlations[i, j]))
        for i, j in np.argwhere(np.triu(np.abs(correlations) > _CORRELATED, 1))
        if max(lengths[i], lengths[j]) > _LONG
    ]


def paired(fit: Fit) -> Flags:
    """The `ridges` as a symmetric table, (parameter, other)."""
    found = np.zeros((len(fit.fitted),) * 2, bool)
    for i, j, _ in ridges(fit):
        found[i, j] = found[j, i] = True
    return found


def unidentified(fit: Fit, priors: Priors) -> Flags:
    """Whether the posterior is much like the prior, and no ridge is the cause, (parameter,)."""
    loose = fit.fitted & (prior_overlap(fit) > _MOST_OVERLAP)
    for joint in priors.joints:  # the last share has no coordinate that matters
        rows = [priors.labels.index(x) for x in joint.labels]
        loose[rows] = loose[rows[:-1]].all()
    return np.asarray(loose & ~paired(fit).any(axis=1))


def on_a_bound(fit: Fit, priors: Priors) -> Flags:
    """Whether the best value lies at an end of its prior's support, (parameter,)."""
    best = priors.values(fit.best.point[:, None])[:, 0]
    widths = priors.values(fit.particles.reshape(len(best), -1)).std(axis=1)
    gaps = [
        np.inf if x.discrete else min(value - x.at(0), x.at(1) - value)
        for value, x in zip(best, priors.distributions.values(), strict=True)
    ]
    return np.asarray(fit.fitted & (gaps <= _AT_THE_END * widths))


def unconverged_because(fit: Fit, priors: Priors, has_posterior: bool) -> str:
    """A clause; empty if the fit has converged."""
    if has_posterior and not fit.is_tempered:
        return "the sampler had not reached the posterior when its rounds ran out"
    if has_posterior and not fit.is_mixed:
        draws, labels = fit.particles[fit.fitted], np.array(priors.labels)[fit.fitted]
        r_hat, size = convergence.r_hat(draws), convergence.effective_size(draws)
        poor = ~((r_hat <= smc.MOST_R_HAT) & (size >= smc.LEAST_EFFECTIVE))
        return (
            f"its chains have not mixed in {quoted(labels[poor])}: over all particles, R-hat is up "
            f"to {r_hat.max():.3f} and the effective sample size as low as {size.min():,.0f}, "
            f"where {smc.MOST_R_HAT} and {smc.LEAST_EFFECTIVE} are needed"
        )
    if has_posterior and fit.missed_a_mode:
        return "the best fit lies in a far higher mode, which the sampler has not found"
    return (
        "" if fit.best.converged else "the search for the best fit was still moving when it ended"
    )


def parameter_warnings(fit: Fit, priors: Priors) -> Iterator[str]:
    """Of pairs, of parameters that the data do not identify, and of the best fit's place."""
    labels = np.array(priors.labels)
    shares = np.array([x.joint is not None for x in priors.distributions.values()])
    if pairs := [
        f"`{labels[i]}` and `{labels[j]}` act only together (posterior correlation {r:+.2f})"
        for i, j, r in ridges(fit)
    ]:
        yield (
            f"{'; '.join(pairs)}. The data identify a combination, and the priors the rest, so "
            "their best values and PRCCs mean little apart. Hold one fixed, or fit the combination."
        )
    if (loose := unidentified(fit, priors)).any():
        yield (
            f"The data do not identify {quoted(labels[loose])}: the posterior is much like the "
            "prior, and the best value means little. Add data that depend on such a "
            "parameter, or take its prior from other evidence."
        )
    if (bound := on_a_bound(fit, priors)).any():
        yield (
            f"The best fit of {quoted(labels[bound])} lies on a bound of the prior, so the "
            "likelihood may rise beyond it. Widen the range, unless the bound is certain."
        )
    if (far := (np.abs(fit.best.point) > _FAR_OUT) & ~bound & ~shares).any():
        yield (
            f"The best fit of {quoted(labels[far])} lies far out in a tail of the prior, and so "
            "does the baseline. Check the prior's scale; `min` and `max` bound the best fit."
        )


def misfit(
    observed: Floats, best: Floats, predicted: Floats, counts: bool, in_time: bool
) -> Misfit:
    """Whether the model cannot reach these data. If they are `in_time`, their order counts too.

    `best` is (row,), on the scale of `observed`, and `predicted` has new observations, (row, draw).
    """
    from scipy.special import bdtrc

    least, low, median, high, most = np.quantile(predicted, [0, 0.025, 0.5, 0.975, 1], axis=1)
    outside, count = int(((observed < low) | (observed > high)).sum()), len(observed)
    reach = 2 * np.where(observed > median, high - median, median - low) + counts
    far = ((observed < least) | (observed > most)) & (np.abs(observed - median) > reach)
    if far.any() or (outside > count / 5 and bdtrc(outside - 1, count, 0.05) < 1e-3):
        return Misfit.OUTSIDE_THE_BAND
    # A fitted spread widens the band until it covers anything, but leaves the misses in runs.
    missed, spread = ((observed - best) ** 2).sum(), ((observed - observed.mean()) ** 2).sum()
    if in_time and missed > spread / 2 and _are_in_runs(observed > median):
        return Misfit.SYSTEMATIC
    return Misfit.NONE


def _are_in_runs(above: Flags) -> bool:
    """Whether the sign changes too seldom for chance, by a binomial test."""
    from scipy.special import bdtr

    return bool(bdtr(int((above[1:] != above[:-1]).sum()), len(above) - 1, 0.5) < 0.015)
