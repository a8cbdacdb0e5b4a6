"""Partial rank correlation coefficients in the report."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sweep.findings import fit
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice, shares_of
from sweep.findings.ranking import Measure, ranked
from sweep.findings.warnings import (
    OutputWarning,
    at_the_end,
    constancy,
    failures,
    flagged_parameters,
    sentence_of,
    where_flagged,
)
from sweep.report.analyses.entry import AnalysisEntry
from sweep.severity import Minor

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_HEAVY_TIES = 0.5
_NO_EFFECT = 1e-6  # of an elasticity
_PRCC = Measure(
    "PRCC",
    "PRCC with",
    "prcc",
    "coefficient",
    precedence=20,
    floor="noise_floor",
    interval=("low", "high"),
    doubt="non_monotone",
    signed=True,
    is_correlation=True,
)


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    return bars.tornado(
        view,
        bars.ranking_of(view, _PRCC),
        _PRCC,
        "partial rank correlation with",
        f"Partial rank correlation (PRCC) of each parameter with `{view.name}`.",
        "One coefficient in 20 leaves the noise floor by chance.",
        *fit.prcc_notes(view.results),
    )


def prcc_warnings(name: str, prcc: xr.Dataset) -> list[str]:
    """All the warnings for one PRCC dataset that stands alone."""
    warnings = [*failures({ENTRY.name: prcc}), *constancy(prcc), *_rank_warnings(prcc)]
    return [sentence_of(warning, [name]) for warning in warnings]


def _rank_warnings(
    prcc: xr.Dataset, shares: Iterable[str] = (), of_a_posterior: bool = False
) -> Iterator[OutputWarning | str]:
    """The design has explained why `shares` have no coefficient."""
    measurable = (prcc["used"] > 0) & ~prcc["constant"]
    needed = prcc.sizes["parameter"] + 2
    if (too_few := measurable & (prcc["used"] < needed)).any():
        after = f"{where_flagged(too_few, measurable)} for PRCC, which needs {needed}: it is NaN."
        yield OutputWarning("There are too few samples of ", f"{after} Raise `samples`.")
    # One time is enough for these, and all of them may not fit in memory.
    coefficient, pinned = (at_the_end(prcc[x]).load() for x in ("coefficient", "pinned"))
    yield from _pinned(pinned)
    explained = pinned | prcc["parameter"].isin(list(shares))
    if names := flagged_parameters(
        coefficient.isnull() & at_the_end(measurable & ~too_few) & ~explained
    ):
        yield (
            f"The PRCC of {names} is NaN: its samples are constant, or follow from the others'. "
            "Give it a range of its own, or a fixed value."
        )
    exact = abs(coefficient) == 1
    if names := flagged_parameters(exact):
        where = where_flagged(exact.any("parameter"), at_the_end(measurable))
        after = f" follow exactly from {names}{where}; the others' PRCC is given as 0. "
        yield OutputWarning("The ranks of ", f"{after}Read that as no effect.", kind=Minor)
    if names := flagged_parameters(prcc["non_monotone"]):
        where = where_flagged(prcc["non_monotone"].any("parameter"), measurable)
        doubt = " In a posterior, curved relations among parameters can also make it seem so."
        yield OutputWarning(
            f"The effect of {names} on ",
            f" is strong but not monotone{where}, which PRCC misses.{doubt * of_a_posterior} "
            "Go by the variance shares.",
        )
    tied = at_the_end((prcc["tied_share"] > _HEAVY_TIES) & measurable)
    if tied.any():
        where = where_flagged(tied, at_the_end(measurable))
        after = f" are tied{where}, so PRCC's p-values are rough. Go by the variance shares."
        yield OutputWarning("Most values of ", after, kind=Minor)


def _pinned(flags: xr.DataArray) -> Iterator[str]:
    names: dict[str, list[str]] = {}
    for i, name in enumerate(flags["parameter"].values):
        if (own := flags.isel(parameter=i, drop=True)).any():
            names.setdefault(where_flagged(own), []).append(name)
    for where, pinned in names.items():
        one, several = f" is replaced{where}, so its", f" are replaced{where}, so their"
        yield Minor(
            f"{OutputWarning('The sampled ', one, several).of(pinned)} PRCC there is NaN. To keep "
            f'the uncertainty, scale the value instead, as in `"0.5*{pinned[0]}"`.'
        )


def _posterior_remarks(view: OutputSlice) -> Iterator[str]:
    """Which of the coefficients above the noise may be made by the posterior's correlations."""
    if not fit.sweeps_the_posterior(view.results) or (prcc := view.of("prcc")) is None:
        return
    table, partners = ranked(prcc, _PRCC), fit.partners(view.results)
    if names := [f"`{x}`" for x in table.index[table["clear"]] if partners[x]]:
        yield f"The PRCC of {listing(names)} means little: each acts only with another parameter."
    if (local := view.of("elasticity")) is None:
        return
    entries = view.results.attrs["experiment"]["parameters"]
    idle = local["parameter"].values[np.abs(local["value"].values) < _NO_EFFECT]
    # An elasticity is 0 also where the parameter is.
    if names := [
        f"`{x}`" for x in table.index[table["clear"]] if x in idle and entries[x]["value"]
    ]:
        yield (
            f"Near the best fit, `{view.name}` does not change with {listing(names)}: such a PRCC "
            "may come from the posterior's correlations, or from chance."
        )


def _sample(results: xr.DataTree) -> xr.Dataset:
    return results["runs/lhs" if "lhs" in results["runs"].children else "runs/fit"].to_dataset()


def _methods(results: xr.DataTree) -> Iterator[str]:
    options = results.attrs["experiment"]["methods"].get("lhs")
    count, source = _sample(results).sizes["sample"], "samples of the posterior"
    if options:
        source = (
            f"samples from `{options['file']}`" if options["file"] else "Latin hypercube samples"
        )
    yield (
        f"Uncertainty (medians and central 95% ranges) and partial rank correlation coefficients "
        f"come from {count:,} {source}; the coefficients' 95% intervals use Fisher's "
        "transformation."
    )
    if not options:
        yield "They treat the draws as independent."
        return
    if pairs := [f"{value:g} between `{a}` and `{b}`" for a, b, value in options["correlations"]]:
        yield f"Samples were paired to give rank correlations of {listing(pairs)}."
    if options["keep"]:
        yield f"Of these samples, only those with `{options['keep']}` were kept."


ENTRY = AnalysisEntry(
    group="prcc",
    name="PRCC",
    title="PRCC",
    measures=[_PRCC],
    figure=_figure,
    warnings=lambda results, name, prcc: _rank_warnings(
        prcc, shares_of(results), fit.sweeps_the_posterior(results)
    ),
    remarks=_posterior_remarks,
    methods=_methods,
    sample=_sample,
)
