"""What `[bifurcation]` says: the way that the branch leaves R0 = 1, and what happens along it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from kernels.arrays import Floats, Integers
from kernels.thresholds.bifurcation.points import NO_POINT, Kind
from sweep.findings.formatting import distinguishable, listing, number, percent
from sweep.findings.output_slice import OutputSlice, bifurcation_name, dates_in
from sweep.findings.statements import at_the_baseline
from sweep.findings.warnings import where_flagged

_MOST_SCENARIOS = 8
_FEATURES = {
    Kind.FOLD: "folds",
    Kind.HOPF: "passes a Hopf point, where cycles arise,",
    Kind.BRANCH_POINT: "meets another, which is not followed,",
    Kind.EMPTY_STATE: "ends with an empty state",
    Kind.UNBOUNDED: "grows without bound",
    Kind.LOST: "is lost",
}


def parameter_in(results: xr.DataTree) -> str:
    return str(results.attrs["experiment"]["bifurcation"]["parameter"])


def output_in(results: xr.DataTree, ours: str) -> OutputSlice:
    """`backward` or `R0_critical`, in the reference scenario and at the middle of the grid."""
    return OutputSlice.first(results, bifurcation_name(results, ours))


@dataclass(frozen=True)
class Branch:
    """The points of the group `bifurcation` at a view's scenario, grid point and strata."""

    view: OutputSlice

    def array(self, name: str) -> xr.DataArray:
        stored = self.view.results["bifurcation"].dataset[name]
        return stored.isel(self.view.position, missing_dims="ignore")

    def own(self, ours: str) -> Floats:
        """`value`, `R0`, `stable` or `kind`."""
        return np.asarray(self.array(bifurcation_name(self.view.results, ours)), float)

    @cached_property
    def kind(self) -> Integers:
        return self.own("kind").astype(np.int64)

    def places(self, kind: Kind) -> list[str]:
        """Such as `R0 = 0.8 (beta = 5.6)`, for each point of this kind."""
        results, chosen = self.view.results, self.kind == kind
        name, r0, values = parameter_in(results), self.own("R0")[chosen], self.own("value")[chosen]
        given = [f"`{name}` = {dates_in(results).day(name, x) or number(x, 4)}" for x in values]
        return [
            f"R0 = {distinguishable(x, 1)[0]} ({text})" if np.isfinite(x) else text
            for x, text in zip(r0, given, strict=True)
        ]


def statements(results: xr.DataTree) -> Iterator[str]:
    each = output_in(results, "backward").along("scenario")
    for view in each[:_MOST_SCENARIOS]:
        yield " ".join([*_probability(view), *_at_the_baseline(view)])
    if len(each) > _MOST_SCENARIOS:
        yield f"The cube holds {len(each) - _MOST_SCENARIOS} more scenarios."
    yield from caveats(results)


def caveats(results: xr.DataTree) -> Iterator[str]:
    experiment = results.attrs["experiment"]
    if experiment["bifurcation"]["rates_change"]:
        yield "The branch is that of the rates at the start, before any event."
    if not experiment["derives_R0"]:
        yield "Along the branch, R0 is that of the next-generation matrix, and not the model's own."


def _probability(view: OutputSlice) -> Iterator[str]:
    if (summary := view.of("summary")) is None or not (used := int(summary["used"])):
        return
    some = f", among the {used:,} samples that have a direction" if summary["failed"] else ""
    yield (
        f"The probability that the bifurcation is backward{view.where()} is "
        f"{percent(summary['mean'])}{some}."
    )


def _at_the_baseline(view: OutputSlice) -> Iterator[str]:
    results, branch, summary = view.results, Branch(view), view.of("summary")
    is_placed = summary is not None and summary["used"]  # by the sentence before
    where = at_the_baseline(results).capitalize() + ("" if is_placed else view.where())
    critical = replace(view, name=bifurcation_name(results, "R0_critical"))
    backward, lowest = float(view.baseline), float(critical.baseline)
    if (branch.kind == NO_POINT).all():
        yield f"{where}, no endemic branch was found."
        return
    if np.isnan(backward):
        yield f"{where}, the endemic branch was not seen to leave R0 = 1."
    else:
        leaves = f"the endemic branch leaves R0 = 1 {'backwards' if backward else 'forwards'}"
        if np.isnan(lowest):
            reach = "but its lowest R0 is not known"
        elif lowest < 1:
            reach = f"{'and' if backward else 'but'} reaches down to R0 = "
            reach += distinguishable(lowest, 1)[0]
        else:
            reach = "but turns within rounding" if backward else "and never goes below that"
        yield f"{where}, {leaves}, {reach}."
    features = [f"{x} at {listing(y)}" for k, x in _FEATURES.items() if (y := branch.places(k))]
    if features:
        yield f"It {'; and '.join(features)}."


def warnings(results: xr.DataTree) -> Iterator[str]:
    """About the diagram. The runs have their own, by their `bifurcation_status`."""
    kind = results["bifurcation"].dataset[bifurcation_name(results, "kind")]
    point = bifurcation_name(results, "point")
    if (lost := (kind == Kind.LOST).any(point)).any():
        yield (
            f"The endemic branch at the baseline is lost{where_flagged(lost)}, as it is where a "
            "rate jumps. The diagram ends at the point marked so, and the branch may go on. Make "
            "the jump smooth, or end `between` before it."
        )
    if (crossed := (kind == Kind.BRANCH_POINT).any(point)).any():
        yield (
            f"Another branch crosses the endemic one at the baseline{where_flagged(crossed)}, as "
            "when a second strain invades. It is not followed, and R0_critical leaves it out. "
            "To see where runs settle beyond it, record `equilibrium(...)` on a [grid]."
        )
