"""The top of the page: the findings for each output, and the tables that go with them."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from sweep.findings import fit, statements
from sweep.findings.formatting import listing, percent, with_unit
from sweep.findings.output_slice import OutputSlice, dates_in, is_yes_or_no, outputs_by_interest
from sweep.findings.ranking import Measure, ranked_rows
from sweep.findings.warnings import share_failed
from sweep.report.analyses.entry import TextTable
from sweep.report.analyses.registry import rankings, remarks
from sweep.report.figures import selection
from sweep.report.gallery import explained_outputs

_MOST_OUTPUTS, _MOST_SENTENCES, _MOST_ROWS, _MOST_RANKED = 12, 3, 50, 10


@dataclass(frozen=True)
class Finding:
    """What the page says of one output."""

    name: str
    about: str
    values: list[str]
    table: TextTable | None
    across_grid: TextTable | None
    drivers: list[str]
    notes: list[str]
    ranking: TextTable | None


@dataclass(frozen=True)
class FitFinding:
    """What the page says of the fit, before all else."""

    warnings: list[str]
    table: TextTable
    statement: str


def fit_finding(results: xr.DataTree) -> FitFinding | None:
    if not fit.has_fit(results):
        return None
    rows = fit.estimate_cells(results)
    caption = "The priors and the best fit."
    if fit.has_posterior(results):
        caption = (
            "The priors, the best fit, and the posterior's median and central 95% interval, with "
            "R-hat and the effective sample size (ESS)."
        )
    caption = " ".join([caption, *fit.doubts(results)])
    table = TextTable(caption, list(rows[0]), [list(row.values()) for row in rows])
    return FitFinding(fit.warnings(results), table, fit.statement(results))


def findings(results: xr.DataTree) -> list[Finding]:
    """One for each of the first outputs."""
    shown = [OutputSlice.on(results, name) for name in outputs_by_interest(results)[:_MOST_OUTPUTS]]
    explained = [view.name for view in explained_outputs(results, shown)]
    return [_finding(view, view.name in explained) for view in shown]


def left_out(results: xr.DataTree) -> str:
    others = [f"`{name}`" for name in outputs_by_interest(results)[_MOST_OUTPUTS:]]
    return f"Also recorded, and in the tables: {listing(others)}." if others else ""


def _finding(view: OutputSlice, with_drivers: bool) -> Finding:
    """Many scenarios, or any strata, read better as a table than as sentences."""
    rows = selection.variants(view, ["scenario", *selection.strata_of(view)], _MOST_ROWS)
    in_words = len(rows) <= _MOST_SENTENCES and rows.dimensions in ([], ["scenario"])
    found = rankings(view) if with_drivers else {}
    drivers = statements.driver_statement(view, found), *remarks(view)
    attrs, is_dated = view.baseline.attrs, view.name in dates_in(view.results)
    return Finding(
        name=view.name,
        about=with_unit(attrs.get("long_name"), "" if is_dated else attrs.get("unit")),
        values=statements.value_statements(view) if in_words else [],
        table=None if in_words else _values(view, rows),
        across_grid=_across_grid(view, rows),
        drivers=list(filter(None, drivers)) if with_drivers else [],
        notes=list(filter(None, [attrs.get("note"), " ".join(fit.doubts(view.results))])),
        ranking=_ranking(view, found) if found else None,
    )


def _across_grid(view: OutputSlice, rows: selection.Variants) -> TextTable | None:
    if not (grid := selection.varying_grid(view)):
        return None
    every = selection.variants(view, [*rows.dimensions, *grid], _MOST_ROWS)
    return None if every.left_out else _values(view, every)


def _values(view: OutputSlice, rows: selection.Variants) -> TextTable:
    read = [(x, x.of("summary")) for _, x in rows.each]
    summaries = [summary for _, summary in read if summary is not None]
    varying = [x for x in summaries if x["used"] and not _is_0_or_1(x)]
    as_shares = bool(varying) and all(map(is_yes_or_no, varying))
    found = [_value_cells(x, summary, as_shares) for x, summary in read]
    if any(map(statements.among_those_with_a_value, summaries)):
        for cells, summary in zip(found, summaries, strict=True):
            cells["samples with a value"] = percent(1 - share_failed(summary))
    labels = [[x.label_text(name) for name in rows.dimensions] for _, x in rows.each]
    where = view.where(*rows.dimensions)
    return TextTable(
        f"`{view.name}`{where}. {rows.left_out}" if where else rows.left_out,
        [*rows.dimensions, *found[0]],
        [[*label, *cells.values()] for label, cells in zip(labels, found, strict=True)],
    )


def _is_0_or_1(summary: xr.Dataset) -> bool:
    return bool(summary["constant"]) and float(summary["mean"]) in (0, 1)


def _value_cells(view: OutputSlice, summary: xr.Dataset | None, as_share: bool) -> dict[str, str]:
    if summary is None:
        return {statements.at_the_baseline(view.results): view.value_text(view.baseline, 5)}
    low, median, high = statements.central_range(view, summary)
    if summary["constant"]:
        low = median = high = view.value_text(summary["mean"], 4)
    cells = {"median": median, "95% of samples": f"{low} to {high}" if summary["used"] else ""}
    if as_share:
        cells = {"samples in which it is 1": percent(summary["mean"]) if summary["used"] else ""}
    if (probability := summary.get("probability_above_1")) is not None:
        cells["probability that R0 > 1"] = percent(probability) if probability.notnull() else ""
    return cells


def _ranking(view: OutputSlice, found: dict[Measure, pd.DataFrame]) -> TextTable:
    rows = ranked_rows(found, _MOST_RANKED)
    caption = f"The parameters, by their effect on `{view.name}`{view.where()}."
    if any(measure.interval for measure in found):
        caption += " ± spans the 95% interval."
    if any(cell.startswith("(") for row in rows for cell in row[1:]):
        caption += " A value in brackets cannot be told from noise."
    return TextTable(caption, ["parameter", *(measure.title for measure in found)], rows)
