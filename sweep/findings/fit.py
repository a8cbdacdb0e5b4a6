"""What a fit found, and the doubts that go wherever its numbers do."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from sweep.findings.formatting import distinguishable, listing, number, without_commas_in_years
from sweep.findings.output_slice import dates_in, shares_of
from sweep.findings.series import ObservedSeries, series_in
from sweep.inference.diagnosis import MISFITS, Misfit

NOT_FITTED = "not fitted: no series depends on it"
_CORRELATED = 0.3  # of ranks
_MOST_DRAWS = 10_000  # from which correlations are taken


def has_fit(results: xr.DataTree) -> bool:
    return "fit" in results.children


def has_posterior(results: xr.DataTree) -> bool:
    return "posterior" in results.children


def sweeps_the_posterior(results: xr.DataTree) -> bool:
    """Whether the summary and PRCC are those of the posterior."""
    return has_posterior(results) and not results.attrs["experiment"]["methods"]["fit"]["spread"]


def unconverged(results: xr.DataTree) -> str:
    """A sentence for whatever may be passed on alone; empty unless a fit has not converged."""
    if not has_fit(results) or results["fit"].attrs["converged"]:
        return ""
    return "The fit has not converged: do not rely on these numbers."


def misfit(series: ObservedSeries) -> str:
    """A short sentence; empty if the model describes the series."""
    if series.misfit == Misfit.EXACT:
        return f"The model meets the data `{series.name}` exactly, so their spread is unknown."
    return f"The model cannot reach the data `{series.name}`." if series.misfit else ""


def doubts(results: xr.DataTree) -> list[str]:
    """Short sentences on what casts doubt on the whole fit."""
    return list(filter(None, [unconverged(results), *map(misfit, series_in(results))]))


def warnings(results: xr.DataTree) -> list[str]:
    """Those of the root's `warnings` that are about the fit, the gravest first."""
    if not has_fit(results):
        return []
    own, first = results["fit"].attrs["warnings"], bool(unconverged(results))
    missed = [MISFITS[x.misfit].format(x.name) for x in series_in(results) if x.misfit]
    return [*own[:first], *missed, *own[first:]]


def remarks(results: xr.DataTree) -> dict[str, str]:
    """For each varied parameter, what its numbers do not show; mostly nothing."""
    if not has_fit(results):
        return {}
    fit = results["fit"].to_dataset()
    fitted, loose, bound = (fit[x].values for x in ("fitted", "unidentified", "on_bound"))
    found = {}
    for i, (name, others) in enumerate(partners(results).items()):
        said = {
            NOT_FITTED: not fitted[i],
            "not identified": loose[i],
            f"acts only with {listing(others)}": bool(others),
            "best fit on a bound": bound[i],
        }
        found[name] = "; ".join(text for text, holds in said.items() if holds)
    return found


def partners(results: xr.DataTree) -> dict[str, list[str]]:
    """For each varied parameter, those with which it acts only together."""
    paired = results["fit"].dataset["paired"]
    rows = zip(paired["parameter"].values, paired.values, strict=True)
    return {name: paired["other"].values[flags].tolist() for name, flags in rows}


def estimates(results: xr.DataTree) -> pd.DataFrame:
    """By parameter, the fitted first. `low` and `high` end the central 95% of the posterior."""
    fit, entries = results["fit"].to_dataset(), results.attrs["experiment"]["parameters"]
    names = fit["parameter"].values.tolist()
    columns = {"prior": [entries[x]["prior"] for x in names], "best": fit["best"].values}
    if has_posterior(results):
        quantiles = fit["quantiles"].sel(quantile=[0.5, 0.025, 0.975]).values.T
        columns |= dict(zip(("median", "low", "high"), quantiles, strict=True))
        columns |= {x: fit[x].values for x in ("mean", "sd", "r_hat", "ess")}
    columns["remarks"] = list(remarks(results).values())
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    return table.iloc[np.argsort(~fit["fitted"].values, kind="stable")]


def estimate_cells(results: xr.DataTree) -> list[dict[str, str]]:
    """The `estimates` as text, by heading."""
    table, dates, rows = estimates(results), dates_in(results), []
    for label, x in table.iterrows():
        name = str(label)
        values = [x[key] for key in ("best", "median", "low", "high") if key in x]
        days = [dates.day(name, value) for value in values]
        best, *others = days if all(days) else _alike(values)
        cells = {"parameter": name, "prior": x["prior"], "best fit": best}
        if others:
            cells |= {"median": others[0], "95% interval": " to ".join(others[1:])}
            cells["R-hat"] = f"{x['r_hat']:.3f}" if math.isfinite(x["r_hat"]) else ""
            cells["ESS"] = f"{x['ess']:,.0f}" if math.isfinite(x["ess"]) else ""
        rows.append(cells | ({"remarks": x["remarks"]} if table["remarks"].any() else {}))
    return rows


def _alike(values: list[float]) -> list[str]:
    """The best fit to four digits, or as many as tell the interval's ends from the median."""
    best, *others = values
    texts = distinguishable(*others)
    digits = next(x for x in range(3, 14) if [number(y, x) for y in others] == texts)
    return without_commas_in_years([number(best, max(digits, 4)), *texts])


def statement(results: xr.DataTree) -> str:
    """The best log-likelihood, the evidence, and what the other findings rest on."""
    fit, spread = results["fit"].dataset, results.attrs["experiment"]["methods"]["fit"]["spread"]
    text = f"The best fit has a log-likelihood of {float(fit['best_log_likelihood']):z,.2f}"
    if math.isfinite(evidence := float(fit["log_evidence"])):
        text += f", and the log evidence is {evidence:z,.2f}"
    elif has_posterior(results):
        text += "; least squares gives no evidence"
    text += ". The baseline is the best fit"
    if spread:
        return f"{text}, and the samples below lie within {100 * spread:g}% of it."
    return text + (", and the samples are the posterior's." if has_posterior(results) else ".")


def draws(results: xr.DataTree) -> pd.DataFrame:
    """Of the posterior, evenly from all chains, with a column for each varied parameter."""
    values = results["runs/fit"].dataset["parameters"]
    some = values.isel(sample=slice(None, None, -(-values.sizes["sample"] // _MOST_DRAWS)))
    return pd.DataFrame(some.values, columns=some["parameter"].values.tolist())


def correlations(results: xr.DataTree) -> pd.DataFrame:
    """Of ranks, in the posterior; 0 on the diagonal, and among the shares of one Dirichlet."""
    table, shares = draws(results).rank().corr().fillna(0), shares_of(results)
    groups = np.array([shares.get(x, x) for x in table])
    return table.mask(groups[:, None] == groups, 0)


def sweeps_correlated_parameters(results: xr.DataTree) -> bool:
    return sweeps_the_posterior(results) and correlations(results).abs().max().max() > _CORRELATED


def prcc_notes(results: xr.DataTree) -> Iterator[str]:
    """How to read PRCC, where the posterior's parameters are correlated."""
    if not sweeps_the_posterior(results):
        return
    table = correlations(results)
    i, j = divmod(int(table.abs().to_numpy().argmax()), len(table))
    if abs(strongest := table.to_numpy()[i, j]) > _CORRELATED:
        yield (
            f"In the posterior, parameters are correlated (`{table.index[i]}` and "
            f"`{table.index[j]}` most, at {strongest:+.2f}). A PRCC is one's effect with the "
            "others held, not its share of the uncertainty, and the correlations can give one to "
            "a parameter that has no effect."
        )
