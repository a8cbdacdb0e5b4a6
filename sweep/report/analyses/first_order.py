"""First-order indices from the runs at hand, in the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from sweep.estimators.first_order import FEWEST
from sweep.findings import fit
from sweep.findings.formatting import listing, percent
from sweep.findings.output_slice import OutputSlice, shares_of, variable_of
from sweep.findings.ranking import Measure, ranked
from sweep.findings.warnings import (
    HEAVY_TAILS,
    OutputWarning,
    at_the_end,
    constancy,
    failures,
    sentence_of,
    where_flagged,
)
from sweep.report.analyses.entry import AnalysisEntry

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_LEADING = 3
_SHARE = Measure(
    "variance share",
    "share of the variance of",
    "first_order",
    "S1",
    precedence=21,
    floor="S1_floor",
    interval=("S1_low", "S1_high"),
)


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    caption = (
        f"The share of the variance of `{view.name}` that each parameter explains alone: its "
        "first-order index, from the runs at hand. One bar in 100 passes the noise floor by chance."
    )
    return bars.shares(view, _SHARE, " ".join([caption, *_caveats(view)]))


def first_order_warnings(name: str, indices: xr.Dataset) -> list[str]:
    """All the warnings for one dataset that stands alone."""
    warnings = [*failures({ENTRY.name: indices}), *constancy(indices), *_too_few(indices)]
    return [sentence_of(warning, [name]) for warning in warnings]


def _too_few(indices: xr.Dataset) -> Iterator[OutputWarning]:
    measurable = at_the_end((indices["used"] > 0) & ~indices["constant"])
    if (few := measurable & (at_the_end(indices["used"]) < FEWEST)).any():
        after = f"{where_flagged(few, measurable)} for shares of its variance, which need {FEWEST}."
        after += " Raise `samples`."
        yield OutputWarning("There are too few samples of ", after, after.replace(" its ", " "))


def _remarks(view: OutputSlice) -> Iterator[str]:
    if (indices := view.of("first_order")) is None:
        return
    table, prcc = ranked(indices, _SHARE).dropna(subset="value"), view.of("prcc")
    shares = {str(name): percent(max(x, 0)) for name, x in table["value"].items()}
    curved = [] if prcc is None else prcc["parameter"].values[prcc["non_monotone"].values].tolist()
    for name in (x for x in shares if x in curved):
        yield (
            f"The effect of `{name}` is not monotone, which PRCC misses: alone, it explains "
            f"{shares[name]} of the variance."
        )
    others = [x for x in table.index[table["clear"]][:_LEADING] if x not in curved]
    if others:
        first, *rest = others
        parts = [f"`{first}` explains {shares[first]} of the variance"]
        yield f"Alone, {listing([*parts, *(f'`{x}` {shares[x]}' for x in rest)])}."
    if others or curved:
        yield from _caveats(view)


def _caveats(view: OutputSlice) -> Iterator[str]:
    options = view.results.attrs["experiment"]["methods"].get("lhs", {})
    is_dependent = any(map(options.get, ("correlations", "file", "keep")))
    if is_dependent or fit.sweeps_correlated_parameters(view.results) or shares_of(view.results):
        yield "Correlated parameters explain some of the same variance, so their shares overlap."
    if (indices := view.of("first_order")) and variable_of(indices, "kurtosis") > HEAVY_TAILS:
        yield f"A few runs in which `{view.name}` is unusual decide these shares."


def _methods(results: xr.DataTree) -> Iterator[str]:
    yield (
        "The share of the variance that each parameter explains alone was estimated from the same "
        "runs, by the bias-corrected correlation ratio over bins of its rank."
    )


ENTRY = AnalysisEntry(
    group="first_order",
    name="variance shares",
    title="First-order variance shares",
    measures=[_SHARE],
    figure=_figure,
    warnings=lambda results, name, indices: _too_few(indices),
    remarks=_remarks,
    methods=_methods,
)
