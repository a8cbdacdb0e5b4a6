"""The answer with which the page opens: at most four sentences, for a reader who is no modeller."""

import math
from collections.abc import Iterator, Sequence

import xarray as xr

from sweep.findings import decision, fit, statements
from sweep.findings.formatting import listing, percent
from sweep.findings.output_slice import OutputSlice, derived_rates, reference_in
from sweep.findings.ranking import drivers
from sweep.findings.terms import amount, sentence, setting, subject, terms
from sweep.report.analyses.registry import rankings
from sweep.severity import Grave

_MOST_SENTENCES, _MOST_SCENARIOS, _MOST_DRIVERS = 4, 3, 2


def answer(results: xr.DataTree, warnings: Sequence[str]) -> list[str]:
    """The choice or the leading outcome, R0, and the drivers. Grave doubts are always said."""
    lead = _leading_output(results)
    if "decision" in results.children:
        said = [*decision.advice(lead), *_threshold(lead)]
    else:
        said = [_outcome(lead), *_drivers(lead), *_threshold(lead)]
    doubts = fit.doubts(results)[:1]
    if not doubts and any(isinstance(x, Grave) for x in warnings):
        doubts = ["Some of the results cannot be relied on: read the warnings before using them."]
    return said[: _MOST_SENTENCES - len(doubts)] + doubts


def _leading_output(results: xr.DataTree) -> OutputSlice:
    """The benefit; else the first that compares scenarios, or the first that is recorded."""
    if "decision" in results.children:
        return decision.benefit_in(results)
    names = sorted(results.attrs["experiment"]["record"], key=derived_rates(results).__contains__)
    views = (OutputSlice.on(results, name) for name in names)
    compares = (x for x in views if _compares_scenarios(x))
    return next(compares, None) or OutputSlice.on(results, names[0])


def _compares_scenarios(view: OutputSlice) -> bool:
    """As infections averted do, which are 0 in the reference."""
    reference = OutputSlice.first(view.results, view.name)
    return view.position != reference.position and bool(reference.baseline == 0)


def _outcome(view: OutputSlice) -> str:
    each = view.along("scenario")
    if len(each) > 1 and _compares_scenarios(view):
        del each[reference_in(view.results)]
    if len(each) == 1:
        return sentence(f"{subject(each[0])} is {_estimate(each[0], in_full=True)}")
    parts = [
        f"{_estimate(x, in_full=not i)} in scenario {x.label_text('scenario')}"
        for i, x in enumerate(each[:_MOST_SCENARIOS])
    ]
    others = len(each) - _MOST_SCENARIOS
    more = f"; the findings have {others} more" if others > 0 else ""
    return sentence(f"{subject(view, 'scenario')} is {listing(parts)}{more}")


def _estimate(view: OutputSlice, in_full: bool) -> str:
    summary = view.of("summary")
    if summary is None:
        return amount(view, view.value_text(view.baseline, 3))
    if not summary["used"]:
        return "undefined"
    if summary["constant"]:
        return amount(view, view.value_text(summary["mean"], 3))
    low, median, high = statements.central_range(view, summary)
    return f"about {amount(view, median)} ({'95% range: ' * in_full}{low} to {high})"


def _threshold(lead: OutputSlice) -> Iterator[str]:
    """What R0 means for the spread, where the leading output is."""
    results, described = lead.results, lead.results.attrs["experiment"]
    if not described.get("derives_R0") or "R0" not in described["record"]:
        return
    view = OutputSlice.first(results, "R0")
    view = view.within(lead, [x for x in view.position if x in lead.position])
    if (summary := view.of("summary")) is not None:
        if math.isnan(chance := float(summary.get("probability_above_1", math.nan))):
            return
        sure = {1.0: "that is so in every sample", 0.0: "that is so in no sample"}
        verdict = sure.get(chance, f"the chance of that is {percent(chance)}")
    elif view.baseline.notnull():
        verdict = "here it is" if view.baseline > 1 else "here it is not"
    else:
        return
    rule = "a few cases can start an outbreak if R0 is above 1"
    if lead.name == "R0":
        where = f" in scenario {view.label_text('scenario')}" if "scenario" in view.position else ""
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
    if not (names := drivers(measure, table, _MOST_DRIVERS).index.tolist()):
        return []
    what = "it depends most on" if view.of("summary") is None else "the range comes mostly from"
    where = f"{setting(view, 'scenario')}, " if "scenario" in view.position else ""
    return [sentence(f"{where}{what} {terms(results, names)}")]
