"""The top of the page: the findings for each output, and the tables that go with them."""

from dataclasses import dataclass

import xarray as xr

from sweep.findings import statements
from sweep.findings.focus import Focus, outputs_by_interest
from sweep.findings.ranking import measures, ranked_rows
from sweep.findings.wording import label_text, listing, number, percent, with_unit
from sweep.report.figures import selection
from sweep.report.gallery import explained_outputs

_MOST_OUTPUTS, _MOST_SENTENCES, _MOST_ROWS, _MOST_RANKED = 12, 3, 50, 10


@dataclass(frozen=True)
class Listing:
    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Finding:
    name: str
    about: str
    values: list[str]
    table: Listing | None
    across_grid: Listing | None
    drivers: list[str]
    notes: list[str]
    ranking: Listing | None


def findings(results: xr.DataTree) -> list[Finding]:
    shown = [Focus.on(results, name) for name in outputs_by_interest(results)[:_MOST_OUTPUTS]]
    explained = [focus.name for focus in explained_outputs(results, shown)]
    return [_finding(focus, focus.name in explained) for focus in shown]


def left_out(results: xr.DataTree) -> str:
    others = [f"`{name}`" for name in outputs_by_interest(results)[_MOST_OUTPUTS:]]
    return f"Also recorded, and in the tables: {listing(others)}." if others else ""


def _finding(focus: Focus, with_drivers: bool) -> Finding:
    """Many scenarios, or any strata, read better as a table than as sentences."""
    rows = selection.variants(focus, ["scenario", *selection.strata_of(focus)], _MOST_ROWS)
    in_words = len(rows) <= _MOST_SENTENCES and rows.dimensions in ([], ["scenario"])
    drivers = statements.driver_statement(focus), statements.convergence_statement(focus)
    attrs = focus.baseline.attrs
    return Finding(
        name=focus.name,
        about=with_unit(attrs.get("long_name"), attrs.get("unit")),
        values=statements.value_statements(focus) if in_words else [],
        table=None if in_words else _values(focus, rows),
        across_grid=_across_grid(focus, rows),
        drivers=list(filter(None, drivers)) if with_drivers else [],
        notes=list(filter(None, [attrs.get("note")])),
        ranking=_ranking(focus) if with_drivers else None,
    )


def _across_grid(focus: Focus, rows: selection.Variants) -> Listing | None:
    if not (grid := selection.varying_grid(focus)):
        return None
    every = selection.variants(focus, [*rows.dimensions, *grid], _MOST_ROWS)
    return None if every.left_out else _values(focus, every)


def _values(focus: Focus, rows: selection.Variants) -> Listing:
    found = [_value_cells(x) for _, x in rows.each]
    labels = [[label_text(x.label(name)) for name in rows.dimensions] for _, x in rows.each]
    where = focus.where(*rows.dimensions)
    return Listing(
        f"`{focus.name}`{where}. {rows.left_out}" if where else rows.left_out,
        [*rows.dimensions, *found[0]],
        [[*label, *cells.values()] for label, cells in zip(labels, found, strict=True)],
    )


def _value_cells(focus: Focus) -> dict[str, str]:
    summary = focus.of("summary")
    if summary is None:
        return {"at the baseline": number(focus.baseline, 5)}
    low, median, high = statements.central_range(summary)
    if summary["constant"]:
        low = median = high = number(summary["mean"], 4)
    cells = {"median": median, "95% of samples": f"{low} to {high}" if summary["used"] else ""}
    if (probability := summary.get("probability_above_1")) is not None:
        cells["probability that R0 > 1"] = percent(probability) if probability.notnull() else ""
    return cells


def _ranking(focus: Focus) -> Listing | None:
    if not (found := measures(focus)):
        return None
    rows = ranked_rows(found, _MOST_RANKED)
    caption = f"The parameters, by their effect on `{focus.name}`{focus.where()}."
    if any(measure.interval for measure in found):
        caption += " ± spans the 95% interval."
    if any(cell.startswith("(") for row in rows for cell in row[1:]):
        caption += " A value in brackets cannot be told from noise."
    return Listing(caption, ["parameter", *(measure.title for measure in found)], rows)
