"""The answer with which the page opens: at most four sentences, for a reader who is no modeller."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from sweep.findings import bifurcation, decision, fit, statements
from sweep.findings.formatting import listing, percent
from sweep.findings.lead import compares_scenarios, leading_output
from sweep.findings.output_slice import OutputSlice, grid_of, is_yes_or_no, reference_in
from sweep.findings.ranking import drivers
from sweep.findings.terms import amount, sentence, setting, subject, terms
from sweep.report.analyses.registry import rankings
from sweep.severity import Grave

_MOST_SENTENCES, _MOST_SCENARIOS, _MOST_DRIVERS = 4, 3, 2
_MOST_COMPARED = 20  # scenarios, to see whether all have one estimate
_WIDE, _TIED = 100, 1 - 1e-6


def answer(results: xr.DataTree, warnings: Sequence[str]) -> list[str]:
    """The choice or the leading outcome, R0, and the drivers. Grave doubts are always said."""
    lead = leading_output(results)
    if "decision" in results.children:
        said = [*decision.advice(decision.benefit_in(results)), *_threshold(lead)]
        said += _persistence(results)
    else:
        said = [_outcome(lead), *_drivers(lead), *_threshold(lead)]
        said += [*_persistence(results), *_across_the_grid(lead)]
    doubts = fit.doubts(results)[:1]
    if not doubts and any(isinstance(x, Grave) for x in warnings):
        doubts = ["Some of the results cannot be relied on: read the warnings before using them."]
    return said[: _MOST_SENTENCES - len(doubts)] + doubts


def _outcome(view: OutputSlice) -> str:
    each = view.along("scenario")
    if len(each) > 1 and compares_scenarios(view):
        del each[reference_in(view.results)]
    first, rest = _estimate(each[0], in_full=True), each[1:]
    if not rest:
        return sentence(f"the estimate for {subject(each[0])} is {first}")
    if len(each) <= _MOST_COMPARED and all(_estimate(x, in_full=True) == first for x in rest):
        same = f"{first} in each of {len(each)} scenarios"
        return sentence(f"the estimate for {subject(view, 'scenario')} is {same}")
    texts = [first, *(_estimate(x, in_full=False) for x in each[1:_MOST_SCENARIOS])]
    parts = [f"{text} {setting(x, 'scenario')}" for text, x in zip(texts, each, strict=False)]
    others = len(each) - _MOST_SCENARIOS
    more = f"; the findings have {others} more" if others > 0 else ""
    return sentence(f"the estimate for {subject(view, 'scenario')} is {listing(parts)}{more}")


def _estimate(view: OutputSlice, in_full: bool) -> str:
    summary = view.of("summary")
    if summary is None:
        return amount(view, view.value_text(view.baseline, 3))
    if not summary["used"]:
        return "undefined"
    among = statements.among_those_with_a_value(summary)
    return _sampled_estimate(view, summary, in_full) + (among and f" ({among.strip(', ')})")


def _sampled_estimate(view: OutputSlice, summary: xr.Dataset, in_full: bool) -> str:
    if summary["constant"]:
        return amount(view, view.value_text(summary["mean"], 3))
    if is_yes_or_no(summary):
        return f"1 with a chance of {percent(summary['mean'])}"
    low, median, high = statements.central_range(view, _rounded(summary))
    return f"about {amount(view, median)} ({'95% range: ' * in_full}{low} to {high})"


def _rounded(summary: xr.Dataset) -> xr.Dataset:
    """Whole digits far below the range's width would only look exact."""
    quantiles = summary["quantiles"]
    width = float(quantiles.max() - quantiles.min())
    if not _WIDE <= width < math.inf:
        return summary
    unit = 10 ** math.floor(math.log10(width / 10))
    coarse = (quantiles / unit).round() * unit
    return summary.assign(quantiles=coarse.where(abs(quantiles) >= 100 * unit, quantiles))


def _across_the_grid(view: OutputSlice) -> Iterator[str]:
    """The other sentences speak of one grid point, and this one of all."""
    grid = [x for x, size in grid_of(view.results).items() if size > 1]
    if not grid:
        return
    if (summary := view.of("summary", *grid)) is None:
        estimates = view.baseline_along(*grid).values
    else:
        estimates = summary["quantiles"].sel(quantile=0.5).values
    if not (known := estimates[np.isfinite(estimates)]).size:
        return
    low, high = (view.value_text(x, 3) for x in (known.min(), known.max()))
    if low != high:
        where = f" {setting(view, 'scenario')}" if "scenario" in view.position else ""
        span = f"runs from {low} to {amount(view, high)}"
        what = f"the estimate for `{view.name}`{where}"
        yield f"Over all {estimates.size:,} points of the grid, {what} {span}."


def _persistence(results: xr.DataTree) -> Iterator[str]:
    if "bifurcation" in results.children:
        view = bifurcation.output_in(results, "backward")
        summary = view.of("summary")
        if (chance := float(view.baseline if summary is None else summary["mean"])) > 0:
            how_sure = "" if summary is None else f", with a chance of at least {percent(chance)}"
            persists = "once established, infection can persist at some R0 below 1"
            yield sentence(f"{persists}{view.where()}{how_sure}")


def _threshold(lead: OutputSlice) -> Iterator[str]:
    """What R0 means for the spread, where the leading output is, or before any decision."""
    results, described = lead.results, lead.results.attrs["experiment"]
    if not described.get("derives_R0") or "R0" not in described["record"]:
        return
    view = OutputSlice.first(results, "R0")
    if "decision" not in results.children:
        view = view.within(lead, [x for x in view.position if x in lead.position])
    if (summary := view.of("summary")) is not None:
        if math.isnan(chance := float(summary.get("probability_above_1", math.nan))):
            return
        sure = {1.0: "that is so in every sample", 0.0: "that is so in no sample"}
        verdict = sure.get(chance, f"the chance of that is {percent(chance)}")
    elif view.baseline.notnull():
        verdict = "that is so here" if view.baseline > 1 else "that is not so here"
    else:
        return
    rule = "a few cases can start an outbreak if R0 is above 1"
    if lead.name == "R0":
        where = f" {setting(view, 'scenario')}" if "scenario" in view.position else ""
        yield sentence(f"{rule}, and {verdict}{where}")
    else:
        yield sentence(
            f"{subject(view)} is {_estimate(view, in_full=False)}: {rule}, and {verdict}"
        )


def _drivers(view: OutputSlice) -> list[str]:
    if not (found := rankings(view)):
        return []
    # A PRCC holds the other parameters fixed, and so is no share of the range.
    shares = (x for x in found if not x.is_correlation and found[x]["clear"].any())
    measure = next(shares, next(iter(found)))
    table, results = found[measure], view.results
    sizes = drivers(measure, table, 2 * _MOST_DRIVERS)["value"].abs()
    # Factors of one product have one elasticity, and none of them comes before another.
    if not (names := sizes.index[sizes >= _TIED * sizes.head(_MOST_DRIVERS).min()].tolist()):
        return []
    what = "it depends most on" if view.of("summary") is None else "the range comes mostly from"
    where = f"{setting(view, 'scenario')}, " if "scenario" in view.position else ""
    return [sentence(f"{where}{what} {terms(results, names)}")]
