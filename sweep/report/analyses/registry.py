"""The analyses that the report knows, and what it asks of all of them together."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from sweep.findings.kept import keep_warnings
from sweep.findings.output_slice import (
    OutputSlice,
    dates_in,
    grid_of,
    group,
    may_never_happen,
    outputs_by_interest,
)
from sweep.findings.ranking import Measure, ranked
from sweep.findings.tallies import any_failed
from sweep.findings.warnings import (
    OutputWarning,
    constancy,
    failures,
    is_constant_as_a_difference,
    sentence_of,
)
from sweep.report.analyses import (
    bifurcation,
    decision,
    efast,
    elasticity,
    first_order,
    morris,
    prcc,
    shapley,
    sobol,
    summary,
)
from sweep.report.analyses.entry import AnalysisEntry, Conclusion, Draw
from sweep.severity import by_severity, stored_warnings

# In the order of the page.
ANALYSES = [
    summary.ENTRY,
    prcc.ENTRY,
    sobol.ENTRY,
    shapley.ENTRY,
    efast.ENTRY,
    morris.ENTRY,
    first_order.ENTRY,
    elasticity.ENTRY,
    bifurcation.ENTRY,
    decision.ENTRY,
]


def analyses_in(results: xr.DataTree) -> list[AnalysisEntry]:
    """Those that the results have. An earlier release's lack the later ones."""
    return [entry for entry in ANALYSES if entry.group in results.children]


def extra_figure(name: str) -> Draw:
    """One of the `more_figures` of any analysis."""
    return next(x.more_figures[name] for x in ANALYSES if name in x.more_figures)


def sampled_runs(results: xr.DataTree) -> xr.Dataset | None:
    """Runs that follow the inputs' distribution; None if no design has such."""
    return next((entry.sample(results) for entry in analyses_in(results) if entry.sample), None)


def measures_of(view: OutputSlice) -> list[Measure]:
    """Those that the results have for the output, the most trusted first."""
    sampled = len(view.results["runs"].children) > 1
    entries = (x for x in analyses_in(view.results) if x.local != sampled)
    stored = (x for x in entries if view.name in view.results[x.group].children)
    return sorted((y for x in stored for y in x.measures), key=lambda measure: measure.precedence)


def rankings(view: OutputSlice) -> dict[Measure, pd.DataFrame]:
    """The parameters ranked by each measure that has a value; last by one that misleads here."""
    measures = measures_of(view)
    datasets = {name: x for name in {x.group for x in measures} if (x := view.of(name))}
    measures.sort(key=lambda x: bool(x.doubt and datasets[x.group][x.doubt].any()))
    found = {x: ranked(datasets[x.group], x) for x in measures}
    return {measure: table for measure, table in found.items() if table["value"].notna().any()}


def conclusions(results: xr.DataTree) -> list[Conclusion]:
    return [entry.conclusion(results) for entry in analyses_in(results) if entry.conclusion]


def remarks(view: OutputSlice) -> list[str]:
    """The sentences that follow an output's ranking."""
    return [sentence for entry in analyses_in(view.results) for sentence in entry.remarks(view)]


def analysis_warnings(results: xr.DataTree) -> list[str]:
    """For every recorded output, the gravest first. Those about the runs are stored."""
    names, entries = outputs_by_interest(results), [x for x in analyses_in(results) if not x.local]
    outputs: dict[OutputWarning | str, list[str]] = {}
    for name in names:
        for warning in _warnings(results, name, entries):
            outputs.setdefault(warning, []).append(name)
    sentences = [*keep_warnings(results), *(sentence_of(x, its) for x, its in outputs.items())]
    for entry in entries:
        groups = {name: x for name in names if (x := _dated_group(results, entry.group, name))}
        sentences += entry.overall_warnings(results, groups)
    return by_severity(sentences)


def all_warnings(results: xr.DataTree) -> list[str]:
    return by_severity([*stored_warnings(results.attrs), *analysis_warnings(results)])


def _dated_group(results: xr.DataTree, kind: str, name: str) -> xr.Dataset | None:
    """With a grid of dates labelled by them, since warnings quote the labels."""
    dataset, dates = group(results, kind, name), dates_in(results)
    if dataset is None:
        return None
    dated = (x for x in grid_of(results) if x in dates)
    return dataset.assign_coords(
        {x: [dates.exactly(x, y) or y for y in dataset[x].values] for x in dated}
    )


def _warnings(
    results: xr.DataTree, name: str, entries: list[AnalysisEntry]
) -> Iterator[OutputWarning | str]:
    found = [(entry, x) for entry in entries if (x := _dated_group(results, entry.group, name))]
    by_name = {entry.name: dataset for entry, dataset in found}
    yield from failures(by_name, may_never_happen(results, name) and not any_failed(results))
    if found and not is_constant_as_a_difference(results, name, found[0][1]):
        yield from constancy(found[0][1])
    for entry, dataset in found:
        yield from entry.warnings(results, name, dataset)
