"""Uncertainty in the report. Its values are the findings themselves, and the figures' bands."""

from collections.abc import Iterator

import xarray as xr

from sweep.findings.warnings import (
    OutputWarning,
    at_the_end,
    where_flagged,
)
from sweep.report.analyses.entry import AnalysisEntry


def _within_tolerance(results: xr.DataTree, _: str, summary: xr.Dataset) -> Iterator[OutputWarning]:
    if not results.attrs["experiment"]["states"]:
        return
    tolerance = results.attrs["experiment"]["time"]["tolerance"]
    faint = (summary["sd"] < tolerance * abs(summary["mean"])) & ~summary["constant"]
    if (faint := at_the_end(faint)).any():
        where = where_flagged(faint)
        rest = f"by less than the tolerance{where}: indices may show the solver's error. "
        rest += "Lower `tolerance` in [time], or widen the ranges."
        yield OutputWarning("", f" varies {rest}", f" vary {rest}")


ENTRY = AnalysisEntry(
    group="summary",
    name="summary",
    title="Uncertainty",
    leading_columns=["mean", "sd"],
    extra_tables={"quantile": "quantiles"},
    warnings=_within_tolerance,
)
