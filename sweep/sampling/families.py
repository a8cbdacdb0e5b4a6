"""Distributions with named arguments: their own, their moments, or a published 95% interval."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats
from kernels.errors import Mistake, quoted
from kernels.reading.schema import Argument, Section
from sweep.sampling.distributions import Distribution, Quantile
from sweep.sampling.intervals import ENDS, Frozen, from_centre, from_interval

_SUPPORTS = {
    "normal": (-math.inf, math.inf),
    "lognormal": (0, math.inf),
    "gamma": (0, math.inf),
    "beta": (0, 1),
    "exponential": (0, math.inf),
}
KINDS = tuple(_SUPPORTS)
_COMMON = [("mean", "sd"), ("median", "ci95"), ("mean", "ci95"), ("ci95",)]
# The sets of arguments that determine each.
_FORMS: dict[str, list[tuple[str, ...]]] = {
    "normal": _COMMON,
    "lognormal": [*_COMMON, ("meanlog", "sdlog"), ("median", "sdlog")],
    "gamma": [*_COMMON, ("shape", "rate"), ("shape", "scale"), ("mean", "shape")],
    "beta": [*_COMMON, ("shape1", "shape2")],
    "exponential": [("mean",), ("rate",), ("median",), ("scale",)],
}
_POSITIVE = ("sd", "sdlog", "shape", "shape1", "shape2", "rate", "scale")
_MOVED = 0.1  # of an interval's width: an end that moves further is warned of


class NamedArguments(Section):
    """Those of any of the `KINDS`; `min` and `max` truncate. Their order here is signed."""

    mean: Argument | None = None
    median: Argument | None = None
    sd: Argument | None = None
    ci95: Annotated[list[Argument], Field(min_length=2, max_length=2)] | None = None
    meanlog: Argument | None = None
    sdlog: Argument | None = None
    shape: Argument | None = None
    shape1: Argument | None = None
    shape2: Argument | None = None
    rate: Argument | None = None
    scale: Argument | None = None
    min: Argument | None = None
    max: Argument | None = None

    @classmethod
    def hint_for(cls, unknown: str) -> str:
        """Never the nearest word: `mean` for `logmean` is the slip to prevent."""
        return (
            " Give `mean` and `sd` of the quantity itself, or `median` or `mean` with `ci95`; or "
            "the distribution's own `meanlog` and `sdlog`, `shape` with `rate` or `scale`, or "
            "`shape1` and `shape2`. `min` and `max` truncate."
        )

    @model_validator(mode="before")
    @classmethod
    def _no_bare_numbers(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            raise Mistake(
                "name the numbers, as in { mean = ..., sd = ... } of the quantity itself, not of "
                "its logarithm, or { median = ..., ci95 = [low, high] }."
            )
        return written


def from_named(kind: str, given: Mapping[str, Any]) -> Distribution:
    """The distribution of this kind with these `NamedArguments`, which are numbers by now."""
    _check_form(kind, given)
    _check_numbers(kind, given)
    try:
        whole = _whole(kind, given)
    except ArithmeticError:
        raise Mistake(f"no {kind} distribution has these numbers.") from None
    low, high = given.get("min", -math.inf), given.get("max", math.inf)
    quantile, salib = _truncated(whole, low, high), _salib(kind, whole, low, high)

    def upper_quantile(above: Floats) -> Floats:
        beyond, within = whole.sf(high), whole.sf(low) - whole.sf(high)
        values: Floats = np.clip(whole.isf(beyond + above * within), low, high)
        return values

    misfit = _misfit(kind, whole, given)
    return Distribution(kind, dict(given), quantile, salib, misfit, upper_quantile=upper_quantile)


def _check_form(kind: str, given: Mapping[str, Any]) -> None:
    names = [name for name in given if name not in ("min", "max")]
    if set(names) not in map(set, _FORMS[kind]):
        ways = [" and ".join(f"`{x}`" for x in form) for form in _FORMS[kind]]
        listed = "; or ".join(f"{way} alone" if way == "`ci95`" else way for way in ways)
        raise Mistake(f"for the {kind}, give {listed}. It has {quoted(names) or 'none of these'}.")


def _check_numbers(kind: str, given: Mapping[str, Any]) -> None:
    for name in _POSITIVE:
        if not given.get(name, 1) > 0:
            raise Mistake(f"`{name}` must be greater than 0, not {given[name]:g}.")
    if not given.get("min", -math.inf) < given.get("max", math.inf):
        raise Mistake(f"min, {given['min']:g}, must be below max, {given['max']:g}.")
    least, most = _SUPPORTS[kind]
    bounds = "between 0 and 1" if most == 1 else "above 0"
    its = f"of {'an' if kind == 'exponential' else 'a'} {kind}"
    centres = {name: given[name] for name in ("mean", "median") if name in given}
    for name, centre in centres.items():
        if not least < centre < most:
            raise Mistake(f"the `{name}` {its} must be {bounds}.")
    if "ci95" not in given:
        return
    low, high = given["ci95"]
    if not low < high:
        raise Mistake("`ci95` is [low, high], and low must be below high.")
    # Papers round an end to 0. Beside a centre it need not be met exactly.
    if not (least <= low and high <= most if centres else least < low and high < most):
        raise Mistake(f"the `ci95` {its} must be {bounds}.")
    for name, centre in centres.items():
        if not low <= centre <= high:
            raise Mistake(f"the `{name}`, {centre:g}, must lie within `ci95`, {low:g} to {high:g}.")


def _whole(kind: str, given: Mapping[str, Any]) -> Frozen:
    """Before it is truncated."""
    from scipy import stats

    match given:
        case {"ci95": [low, high], "mean": mean}:
            return from_centre(kind, mean, True, low, high)
        case {"ci95": [low, high], "median": median}:
            return from_centre(kind, median, False, low, high)
        case {"ci95": [low, high]}:
            return from_interval(kind, low, high)
        case {"mean": mean, "sd": sd}:
            return _from_moments(kind, mean, sd)
        case {"sdlog": sdlog}:
            return stats.lognorm(sdlog, scale=given.get("median") or math.exp(given["meanlog"]))
        case {"shape1": first, "shape2": second}:
            return stats.beta(first, second)
        case {"median": median}:
            return stats.expon(scale=median / math.log(2))
    shape = given.get("shape", 1)
    scale = given["mean"] / shape if "mean" in given else given.get("scale") or 1 / given["rate"]
    return stats.gamma(shape, scale=scale) if kind == "gamma" else stats.expon(scale=scale)


def _from_moments(kind: str, mean: float, sd: float) -> Frozen:
    from scipy import stats

    if kind == "normal":
        return stats.norm(mean, sd)
    if kind == "lognormal":
        variance = math.log1p((sd / mean) ** 2)
        return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))
    if kind == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    if sd >= (widest := math.sqrt(mean * (1 - mean))):
        raise Mistake(f"a beta with mean {mean:g} needs an `sd` below {widest:.4g}.")
    size = (widest / sd) ** 2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


def _misfit(kind: str, whole: Frozen, given: Mapping[str, Any]) -> str:
    centre = next((name for name in ("mean", "median") if name in given), None)
    if centre is None or "ci95" not in given:
        return ""
    (low, high), ends = given["ci95"], whole.ppf(ENDS)
    if np.abs(ends - [low, high]).max() <= _MOVED * (high - low):
        return ""
    return (
        f"no {kind} with the {centre} {given[centre]:g} has the 95% interval {low:g} to {high:g}. "
        f"The nearest is used, with {ends[0]:.4g} to {ends[1]:.4g}. Check the numbers, take "
        "another distribution, or give `ci95` alone."
    )


def _truncated(whole: Frozen, low: float, high: float) -> Quantile:
    # Far in the upper tail the CDF rounds to 1, while the survival function keeps its digits.
    forward, inverse = (whole.sf, whole.isf) if low > whole.median() else (whole.cdf, whole.ppf)
    first, last = forward(low), forward(high)
    if whole.dist.name == "norm" and inverse == whole.ppf:  # a fit's commonest prior
        inverse = partial(_normal_quantile, *whole.args)
    if not abs(last - first) > 0:
        raise Mistake("`min` and `max` leave nothing of the distribution.")

    def quantile(unit: Floats) -> Floats:
        values: Floats = np.clip(inverse(first + unit * (last - first)), low, high)
        return values

    return quantile


def _normal_quantile(mean: float, sd: float, unit: Floats) -> Floats:
    """SciPy's own bits, without its checks of the arguments, which take longer."""
    from scipy.special import ndtri

    values: Floats = ndtri(unit) * sd + mean
    return values


def _salib(kind: str, whole: Frozen, low: float, high: float) -> tuple[str, list[float]] | None:
    cut = math.isfinite(low) or math.isfinite(high)
    if kind == "normal":
        return ("truncnorm", [low, high, *whole.args]) if cut else ("norm", [*whole.args])
    if kind == "lognormal" and not cut:
        return "lognorm", [math.log(whole.median()), whole.args[0]]
    return None
