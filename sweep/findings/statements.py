"""What the results say. Names stand in backticks; everything else is plain text."""

import math
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sweep.estimators.statistic import MOST_FAILED
from sweep.findings import fit
from sweep.findings.formatting import distinguishable, listing, number, percent
from sweep.findings.output_slice import OutputSlice, dates_in, grid_of, is_yes_or_no, shares_of
from sweep.findings.ranking import Measure, drivers
from sweep.findings.terms import amount, sentence, subject, terms
from sweep.findings.warnings import share_failed

_LEADING = 3
_MOST_SCENARIOS = 8


def value_statements(view: OutputSlice) -> list[str]:
    """The value of an output and its uncertainty, in each scenario."""
    each = view.along("scenario")
    subjects = [subject(each[0]), *(f"`{x.name}`{x.where()}" for x in each[1:_MOST_SCENARIOS])]
    sentences = [sentence(f"{x} {_value(y)}") for x, y in zip(subjects, each, strict=False)]
    more = len(each) - _MOST_SCENARIOS
    return sentences + ([f"The cube holds {more} more scenarios."] if more > 0 else [])


def _value(view: OutputSlice) -> str:
    summary = view.of("summary")
    if summary is None:
        return (
            f"is {amount(view, view.value_text(view.baseline, 4))} {at_the_baseline(view.results)}"
        )
    low, median, high = central_range(view, summary)
    sample, samples = "sample", "samples"
    if fit.sweeps_the_posterior(view.results):
        sample, samples = "posterior sample", "posterior samples"
    elif any(x.get("keep") for x in view.results.attrs["experiment"]["methods"].values()):
        sample, samples = "kept sample", f"the {int(summary['used']):,} kept samples"
    if not summary["used"]:
        text = f"has no value in any {sample}"
    elif summary["constant"]:
        text = f"is {amount(view, view.value_text(summary['mean'], 4))} in every {sample}"
        text += ", within solver and rounding error" if summary["mean"] == 0 else ""
    elif is_yes_or_no(summary):
        text = f"is 1 in {percent(summary['mean'])} of {samples}"
    else:
        text = f"has a median of {amount(view, median)}, and 95% of {samples} lie "
        text += f"from {low} to {high}"
    probability = float(summary.get("probability_above_1", math.nan))
    if math.isfinite(probability):
        text += f"; the probability that R0 exceeds 1 is {percent(probability)}"
    return text + among_those_with_a_value(summary)


def left_out_warning(view: OutputSlice, whole: Sequence[str]) -> str:
    """If many samples lack the output anywhere along the dimensions `whole`; else empty."""
    if (summary := view.of("summary", *whole)) is None:
        return ""
    most = _large_share_left_out(summary)
    return f"Up to {percent(most)} of samples gave no value, and are left out." if most else ""


def among_those_with_a_value(summary: xr.Dataset) -> str:
    """To follow an estimate for which many samples are left out; else empty."""
    share = _large_share_left_out(summary)
    return f", counting only the {percent(1 - share)} of samples with a value" if share else ""


def _large_share_left_out(summary: xr.Dataset) -> float:
    """The largest, of the places that have an estimate; 0 if it is too small to matter."""
    most = float(share_failed(summary).where(summary["used"] > 0, 0).max())
    return most if most > MOST_FAILED else 0.0


def at_the_baseline(results: xr.DataTree) -> str:
    return "at the best fit" if fit.has_fit(results) else "at the baseline"


def central_range(view: OutputSlice, summary: xr.Dataset) -> list[str]:
    """As text: the lower end of the central 95% of samples, the median, and the upper end."""
    values = summary["quantiles"].sel(quantile=[0.025, 0.5, 0.975]).values
    days = [dates_in(view.results).day(view.name, value) for value in values]
    return days if all(days) else distinguishable(*values)


def driver_statement(view: OutputSlice, found: dict[Measure, pd.DataFrame]) -> str | None:
    """The parameters that matter most, by the first of the rankings in `found`."""
    if not found:
        return None
    measure, table = next(iter(found.items()))
    leading, output = drivers(measure, table, _LEADING), f"`{view.name}`{view.where()}"
    unranked = dict.fromkeys(
        f"`{y}`" for x, y in shares_of(view.results).items() if x in table.index
    )
    aside = f", leaving aside the shares of {listing(list(unranked))}" if unranked else ""
    if leading.empty:
        return f"No parameter's effect on {output} can be told from noise{aside}."
    signed = next((x for kind, x in found.items() if kind.signed), None)
    names, values = leading.index.tolist(), listing([number(x, 2) for x in leading["value"]])
    sizes = f"Its {measure.title} is" if len(names) == 1 else f"Their {measure.title} values are"
    effects = "" if signed is None else _directions(view, signed.reindex(names))
    drives = f"{output} is driven most by {terms(view.results, names)}{aside}"
    return f"{drives}. {sizes} {values}{effects}."


def _directions(view: OutputSlice, signed: pd.DataFrame) -> str:
    """Such as "; `a` and `b` raise it, and `c` lowers it"."""
    values = signed["value"][signed["clear"].eq(True) & signed["doubtful"].eq(False)]
    verbs = ("delay", "hasten") if view.name in dates_in(view.results) else ("raise", "lower")
    parts = [
        f"{listing([f'`{x}`' for x in found.index])} {verb}{'s' * (len(found) == 1)} it"
        for verb, found in zip(verbs, (values[values > 0], values[values < 0]), strict=True)
        if len(found)
    ]
    return f"; {', and '.join(parts)}" if parts else ""


def grid_statement(results: xr.DataTree) -> str | None:
    points = math.prod(grid_of(results).values())
    if points == 1:
        return None
    which = "first" if max(grid_of(results).values()) == 2 else "middle one"
    return f"These findings are at the {which} of {points:,} grid points; the cube holds them all."


def notes(results: xr.DataTree, names: list[str]) -> list[str]:
    """The warnings that the model's author attached to it and to these outputs, and our own."""
    own = own_notes(results, names)
    basis = results.attrs["notes"] if {"R0", "growth_rate"} & set(names) else []
    said = [results.attrs["model"].get("note"), *own, *basis, *fit.prcc_notes(results)]
    if (precision := results.attrs.get("precision")) and precision["met"]:  # else it is a warning
        said.append(precision["statement"])
    return list(filter(None, said))


def own_notes(results: xr.DataTree, names: Sequence[str]) -> list[str]:
    baseline = results["runs/baseline"]
    return [f"`{x}`: {note}" for x in names if (note := baseline[x].attrs.get("note"))]
