"""The tables of a fit and of its data."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from kernels.language.names import free_name
from sweep.estimators.summary import QUANTILES
from sweep.findings import fit
from sweep.findings.output_slice import dates_in
from sweep.findings.series import ObservedSeries, series_in

_TOTALS = ["best_log_likelihood", "log_evidence", "converged", "runs", "failed"]


def fit_frames(results: xr.DataTree) -> Iterator[tuple[list[str], str, pd.DataFrame, str]]:
    """For each table: the words of its name, what it holds, its cells, and its warning."""
    doubts = " ".join(fit.doubts(results))
    if fit.has_fit(results):
        yield ["fit"], "The fitted parameters", _estimates(results), doubts
    for series in series_in(results):
        kind, model = ("fit", "the fit") if series.is_fitted else ("data", "the baseline")
        warning = f"{fit.unconverged(results)} {fit.misfit(series)}".strip()
        about = f"The data `{series.name}`, beside {model}"
        yield [kind, series.name], about, _rows(results, series), warning
    if fit.has_fit(results):
        totals = pd.DataFrame({x: [results["fit"].dataset[x].item()] for x in _TOTALS})
        yield ["fit", "totals"], "The fit's likelihood, evidence and runs", totals, doubts


def _estimates(results: xr.DataTree) -> pd.DataFrame:
    table, dates = fit.estimates(results), dates_in(results)
    entries = results.attrs["experiment"]["parameters"]
    if any(name in dates for name in table.index):
        for key in table.columns.intersection(["best", "median", "low", "high"]):
            table[f"{key}_date"] = [dates.day(str(name), x) for name, x in table[key].items()]
    for key in ("unit", "about"):
        table[key] = [entries[name][key] for name in table.index]
    return table.reset_index()


def _rows(results: xr.DataTree, series: ObservedSeries) -> pd.DataFrame:
    table = series.rows.rename(columns={"model": "best" if series.is_fitted else "baseline"})
    if "trials" in series.stored:
        table["successes"] = series.stored["observed"].values
        table["trials"] = series.stored["trials"].values
    if series.is_fitted:
        table[[f"predicted_{x}" for x in QUANTILES]] = series.predicted.T
    if "time" in table and "time" in (dates := dates_in(results)):
        table.insert(1, "date", [dates.exactly("time", x) for x in table["time"]])
    for i, (stratum, levels) in enumerate(series.levels.items()):
        table.insert(i, free_name(stratum, table.columns), levels)
    return table
