"""One plain sentence for each guard of the analyses, wherever it bites."""

from collections.abc import Iterator

import xarray as xr

from sweep.estimators.statistic import MOST_FAILED
from sweep.findings.focus import group, outputs_by_interest
from sweep.findings.statements import widest_interval
from sweep.findings.wording import listing, percent

_HEAVY_TIES = 0.5
_HEAVY_TAILS = 20  # kurtosis; an exponential has 9
_UNCONVERGED = 0.1  # half-width of an index
_ANALYSES = {
    "summary": "summary",
    "prcc": "PRCC",
    "sobol": "Sobol",
    "morris": "Morris",
    "efast": "eFAST",
}


def analysis_cautions(results: xr.DataTree) -> list[str]:
    """For every recorded output. Those about the runs stand in the attribute `warnings`."""
    sentences: list[str] = []
    experiment, names = results.attrs["experiment"], outputs_by_interest(results)
    for name in names:
        found = {kind: x for kind in _ANALYSES if (x := group(results, kind, name)) is not None}
        sentences += _failures(name, found)
        if found:
            sentences += _constancy(name, next(iter(found.values())))
        if "prcc" in found:
            sentences += _rank_cautions(name, found["prcc"])
        if "summary" in found and experiment["states"]:
            sentences += _within_tolerance(name, found["summary"], experiment["time"]["tolerance"])
    return list(dict.fromkeys([*sentences, *_variance_cautions(results, names)]))


def prcc_cautions(name: str, prcc: xr.Dataset) -> list[str]:
    return [*_failures(name, {"prcc": prcc}), *_constancy(name, prcc), *_rank_cautions(name, prcc)]


def _at_the_end(flags: xr.DataArray) -> xr.DataArray:
    """Most outputs start out constant or tied, which is no news."""
    return flags.isel(time=-1, missing_dims="ignore")


def _where(flags: xr.DataArray, relevant: xr.DataArray | bool = True) -> str:
    """Where the flags are set, unless that is everywhere relevant."""
    everywhere = flags | ~(xr.ones_like(flags) & relevant)
    if everywhere.all():
        return ""
    if "scenario" in flags.dims:
        others = [x for x in flags.dims if x != "scenario"]
        if (everywhere.all(others) | ~flags.any(others)).all():
            names = flags["scenario"].values[flags.any(others).values]
            return f" in scenario {listing([f'`{x}`' for x in names])}"
    return " at some times" if flags.dims == ("time",) else " in part of the results"


def _parameters(flags: xr.DataArray) -> str:
    flagged = flags.any([x for x in flags.dims if x != "parameter"])
    return listing([f"`{x}`" for x in flags["parameter"].values[flagged.values]])


def _failures(name: str, found: dict[str, xr.Dataset]) -> Iterator[str]:
    shares = {kind: x["failed"] / (x["failed"] + x["used"]).clip(1) for kind, x in found.items()}
    worst = {_ANALYSES[kind]: float(share.max()) for kind, share in shares.items() if share.any()}
    if not worst:
        return
    left_out = listing([f"{percent(share)} for {kind}" for kind, share in worst.items()])
    up_to = "up to " if any(share.size > 1 for share in shares.values()) else ""
    verdict = f": past {MOST_FAILED:.0%}, the result is unreliable" * (
        max(worst.values()) > MOST_FAILED
    )
    yield f"Samples that gave no `{name}` are left out ({up_to}{left_out}){verdict}."


def _constancy(name: str, dataset: xr.Dataset) -> Iterator[str]:
    if (constant := _at_the_end(dataset["constant"])).any():
        where = _where(constant, _at_the_end(dataset["used"] > 0))
        yield f"`{name}` is constant{where}, so its indices{' there' * bool(where)} are NaN."


def _rank_cautions(name: str, prcc: xr.Dataset) -> Iterator[str]:
    measurable = (prcc["used"] > 0) & ~prcc["constant"]
    coefficient, count = prcc["coefficient"].load(), prcc.sizes["parameter"]
    if (too_few := measurable & (prcc["used"] < count + 2)).any():
        yield (
            f"`{name}` has too few samples{_where(too_few, measurable)} for the PRCC of {count} "
            f"parameters, which needs {count + 2}: it is NaN."
        )
    if names := _parameters(prcc["pinned"]):
        pinned = prcc["pinned"].any("parameter")
        yield f"The sampled {names} is replaced{_where(pinned)}, so its PRCC there is NaN."
    if names := _parameters(coefficient.isnull() & measurable & ~too_few & ~prcc["pinned"]):
        yield f"The PRCC of {names} is NaN: its samples are constant, or follow from the others'."
    if names := _parameters(_at_the_end(abs(coefficient) == 1)):
        yield f"The ranks of `{name}` follow exactly from {names}; the others' PRCC is given as 0."
    if names := _parameters(prcc["non_monotone"]):
        where = _where(prcc["non_monotone"].any("parameter"), measurable)
        effect = f"The effect of {names} on `{name}` is strong but not monotone"
        yield f"{effect}{where}, which PRCC misses."
    if (tied := _at_the_end((prcc["tied_share"] > _HEAVY_TIES) & measurable)).any():
        where = _where(tied, _at_the_end(measurable))
        yield f"Most values of `{name}` are tied{where}, so its PRCC's p-values are rough."


def _variance_cautions(results: xr.DataTree, names: list[str]) -> Iterator[str]:
    widths = {}
    for name in names:
        if (indices := group(results, "sobol", name)) is None:
            continue
        indices = indices.isel(time=-1, missing_dims="ignore")
        if (heavy := indices["kurtosis"] > _HEAVY_TAILS).any():
            yield (
                f"`{name}` has heavy tails{_where(heavy, indices['kurtosis'].notnull())}, so a few "
                f"runs decide its Sobol indices: analyse an output `log({name})` too."
            )
        if (width := widest_interval(indices)) > _UNCONVERGED:
            widths[f"`{name}`"] = width
    if widths:
        yield (
            f"The Sobol indices of {listing(list(widths))} have not converged: their intervals "
            f"reach ±{max(widths.values()):.2g}. Raise `samples` in [sobol]."
        )


def _within_tolerance(name: str, summary: xr.Dataset, tolerance: float) -> Iterator[str]:
    faint = (summary["sd"] < tolerance * abs(summary["mean"])) & ~summary["constant"]
    if (faint := _at_the_end(faint)).any():
        yield (
            f"`{name}` varies by less than the tolerance{_where(faint)}, so its indices may "
            "describe the solver's error."
        )
