"""The findings in a terminal: for a few outputs, their values and a short ranked table."""

import xarray as xr

from sweep.cli.terminal import show, show_table
from sweep.execution.monitor import Monitor
from sweep.findings import fit, statements
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice, derived_rates, outputs_by_interest
from sweep.findings.ranking import ranked_rows
from sweep.report.analyses.entry import Conclusion
from sweep.report.analyses.registry import analysis_warnings, conclusions, rankings, remarks
from sweep.report.answer import answer
from sweep.severity import stored_warnings

_MOST_OUTPUTS, _MOST_ROWS, _MOST_FITTED = 4, 6, 30


def show_summary(results: xr.DataTree, monitor: Monitor) -> None:
    """Print the analyses' warnings, and the findings for the first few outputs."""
    warnings = analysis_warnings(results)
    for sentence in warnings:
        monitor.warn(sentence)
    names = outputs_by_interest(results)
    # The infection's growth rate would repeat R0's table.
    derived = derived_rates(results) & {"growth_rate"} if "R0" in names else set()
    shown = [name for name in names if name not in derived][:_MOST_OUTPUTS]
    show(results.attrs["title"], "bold")
    if fit.has_fit(results):
        _show_fit(results)
    noisy = [_show_output(OutputSlice.on(results, name)) for name in shown]
    show()
    if "prcc" in results.children:
        show("PRCC is the partial rank correlation coefficient, from -1 to 1.")
    if any(noisy):
        show("A value in brackets cannot be told from noise.")
    if others := [f"`{name}`" for name in names if name not in shown]:
        show(f"Also recorded: {listing(others)}.")
    for conclusion in conclusions(results):
        _show_conclusion(conclusion)
    if grid := statements.grid_statement(results):
        show(grid)
    experiment = results.attrs["experiment"]
    varies = any(x["role"] == "varied" for x in experiment["parameters"].values())
    if varies and not experiment["methods"]:
        show("Only the baseline was run. To sample the ranges, add [lhs] or [sobol].")
    for note in statements.notes(results, shown):
        show(f"Note: {note}")
    show()
    show("In short:", "bold")
    for sentence in answer(results, [*stored_warnings(results.attrs), *warnings]):
        show(sentence)
    show()


def _show_fit(results: xr.DataTree) -> None:
    rows = [{x: y for x, y in row.items() if x != "prior"} for row in fit.estimate_cells(results)]
    show()
    for doubt in fit.doubts(results):
        show(doubt, "bold")
    show("The fit:")
    show_table(list(rows[0]), [list(row.values()) for row in rows[:_MOST_FITTED]])
    if len(rows) > _MOST_FITTED:
        show(f"  and {len(rows) - _MOST_FITTED:,} more")
    show(fit.statement(results))


def _show_conclusion(conclusion: Conclusion) -> None:
    show()
    show(f"{conclusion.title}:")
    for table in conclusion.tables:
        show_table(table.headings, table.rows, numeric=True)
    for sentence in conclusion.sentences:
        show(sentence)


def _show_output(view: OutputSlice) -> bool:
    """Returns whether the table holds a value within the noise."""
    show()
    for sentence in statements.value_statements(view):
        show(sentence)
    found = rankings(view)
    if not found:
        return False
    if "scenario" in view.position:
        show(f"In scenario `{view.label('scenario')}`:")
    rows = ranked_rows(found, _MOST_ROWS)
    show_table(["parameter", *(measure.title for measure in found)], rows, numeric=True)
    for remark in filter(None, [statements.driver_statement(view, found), *remarks(view)]):
        show(remark)
    return any(cell.startswith("(") for row in rows for cell in row[1:])
