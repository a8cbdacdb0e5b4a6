"""The part of the methods paragraph that describes a fit."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from kernels.arrays import Flags
from sweep.findings import fit
from sweep.findings.formatting import listing
from sweep.findings.output_slice import reference_name
from sweep.findings.series import ObservedSeries, error_text, series_in
from sweep.methods.fit import FitOptions


def fit_sentences(results: xr.DataTree) -> Iterator[str]:
    """The data, the priors, the sampler, the best fit, and all that limits them."""
    if not (every := series_in(results)):
        return
    experiment = results.attrs["experiment"]
    where = f", in the scenario `{reference_name(results)}`," * (len(experiment["scenarios"]) > 1)
    verb = "fitted to" if fit.has_fit(results) else "compared with, but not fitted to,"
    yield f"The model{where} was {verb} {'; '.join(map(_series, every))}."
    if any(x.stored.attrs["error_model"] == "least_squares" for x in every):
        yield (
            "Under least squares, errors are normal, with an unknown standard deviation for each "
            "series that was integrated out under the prior 1/sd."
        )
    if fit.has_fit(results):
        yield from _estimation(results)
        yield from _limits(results)


def _series(series: ObservedSeries) -> str:
    attrs, count = series.stored.attrs, len(series.rows)
    noun = f"{'window' if series.is_window else 'observation'}{'s' * (count > 1)}"
    source = f" from `{attrs['file']}`" if attrs["file"] else ""
    error = error_text(attrs["error_model"], attrs["arguments"]).removeprefix("a window ")
    return f"`{series.name}` ({count:,} {noun} of `{attrs['model']}`{source}: {error})"


def _estimation(results: xr.DataTree) -> Iterator[str]:
    found = results["fit"].to_dataset()
    fitted = found["fitted"].values
    count = int(fitted.sum())
    noun = "parameter, under the prior" if count == 1 else "parameters, under the priors"
    yield f"We fitted {count} {noun} in the table of the fit."
    if others := _names(found, ~fitted):
        yield f"The data say nothing of the other parameters ({others}), which keep their priors."
    if fit.has_posterior(results):
        chains, draws = FitOptions(**results.attrs["experiment"]["methods"]["fit"]).shape
        yield (
            "The posterior was sampled by tempered sequential Monte Carlo (Del Moral et al., 2006) "
            f"with Metropolis–Hastings moves, in {chains} independent populations, which gave "
            f"{chains * draws:,} draws."
        )
        r_hat, size = found["r_hat"][fitted].max(), found["ess"][fitted].min()
        yield (
            f"The rank-normalised split R-hat was at most {float(r_hat):.3f}, and the bulk "
            f"effective sample size at least {float(size):,.0f} (Vehtari et al., 2021)."
        )
    if math.isfinite(evidence := float(found["log_evidence"])):
        yield f"The log evidence (marginal likelihood) was {evidence:z,.2f}."
    yield (
        "The best fit, which is the baseline, maximises the likelihood within the priors' supports "
        f"(log-likelihood {float(found['best_log_likelihood']):z,.2f}), and was found by CMA-ES "
        "from several starts."
    )
    failed = int(found["failed"])
    failures = f"{failed:,} failed and had the likelihood 0" if failed else "none failed"
    yield f"The fit took {int(found['runs']):,} runs, of which {failures}."


def _limits(results: xr.DataTree) -> Iterator[str]:
    found = results["fit"].to_dataset()
    yield from fit.doubts(results)
    if names := _names(found, found["unidentified"].values):
        yield f"The data do not identify {names}."
    pairs = np.argwhere(np.triu(found["paired"].values))
    if together := [" with ".join(f"`{x}`" for x in found["other"].values[i]) for i in pairs]:
        yield f"The data identify only a combination of {listing(together)}."
    if names := _names(found, found["on_bound"].values):
        yield f"The best fit of {names} lies on a bound of the prior."
    if spread := results.attrs["experiment"]["methods"]["fit"]["spread"]:
        yield (
            f"For the analyses, fitted parameters were then uniform within {100 * spread:g}% of "
            "their best values."
        )


def _names(found: xr.Dataset, chosen: Flags) -> str:
    return listing([f"`{x}`" for x in found["parameter"].values[chosen]])
