"""The warnings that all analyses share, and the parts from which each words its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import or_
from typing import TypeVar

import xarray as xr

from sweep.estimators.missingness import IN_TAIL
from sweep.estimators.statistic import MOST_FAILED
from sweep.findings.formatting import label_text, listing, percent
from sweep.findings.output_slice import OutputSlice, is_yes_or_no, reference_in, statistic
from sweep.severity import Grave, Minor

HEAVY_TAILS = 20  # kurtosis; an exponential has 9
_UNCONVERGED = 0.1  # half-width of an index
_ENDS = list(product(("S1", "ST"), ("low", "high")))
_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)


@dataclass(frozen=True)
class OutputWarning:
    """A sentence with a gap for the outputs, so that it is said once for all that it fits."""

    before: str
    after: str = ""
    after_several: str = ""  # where the verb differs
    kind: type[str] = str  # or `Grave` or `Minor`

    def of(self, names: list[str]) -> str:
        after = self.after_several if len(names) > 1 and self.after_several else self.after
        return self.kind(f"{self.before}{listing([f'`{name}`' for name in names])}{after}")


def sentence_of(warning: OutputWarning | str, names: list[str]) -> str:
    return warning if isinstance(warning, str) else warning.of(names)


def at_the_end(data: _Labelled) -> _Labelled:
    """Most outputs start out constant or tied, which is no news."""
    return data.isel(time=-1, missing_dims="ignore")


def where_flagged(flags: xr.DataArray, relevant: xr.DataArray | bool = True) -> str:
    """The scenarios, grid points and levels where flags are set, unless that is all that matter."""
    relevant = (xr.ones_like(flags) & relevant).transpose(*flags.dims, ...)
    if (flags | ~relevant).all():
        return ""
    named, block = {}, relevant
    for dimension in (x for x in flags.dims if x != "time"):
        has, matters = (x.any(set(x.dims) - {dimension}) for x in (flags, relevant))
        if (matters & ~has).any():
            named[dimension], block = flags[dimension].values[has.values], block & has
    scenarios = [f"`{x}`" for x in named.pop("scenario", ())]
    where = f" in scenario{'s' * (len(scenarios) > 1)} {listing(scenarios)}" if scenarios else ""
    points = (f"`{x}` is {listing(list(map(label_text, y)), 'or')}" for x, y in named.items())
    where += f" where {' and '.join(points)}" if named else ""
    if "time" in flags.dims:
        where += (
            " at some times" if (flags.any("time") & ~(flags | ~relevant).all("time")).any() else ""
        )
        flags, block = flags.any("time"), block.any("time")
    return where if (flags | ~block).all() else f" in part of the results{where}"


def flagged_parameters(flags: xr.DataArray) -> str:
    """A listing of the parameters that have a flag anywhere; empty if none has."""
    flagged = flags.any([x for x in flags.dims if x != "parameter"])
    return listing([f"`{x}`" for x in flags["parameter"].values[flagged.values]])


def failures(found: dict[str, xr.Dataset], never_happened: bool = False) -> Iterator[OutputWarning]:
    """The share of samples that gave no number, from each analysis's group by its name.

    With `never_happened`, they are sound runs in which the output's condition never held.
    """
    shares = {kind: share_failed(x) for kind, x in found.items()}
    worst = {kind: float(share.max()) for kind, share in shares.items() if share.any()}
    if not worst:
        return
    left_out = listing([f"{percent(share)} for {kind}" for kind, share in worst.items()])
    even = all(share.min() == share.max() for share in shares.values())
    where = where_flagged(reduce(or_, (share > 0 for share in shares.values())))
    after = f" are left out{where} ({'' if even else 'up to '}{left_out})"
    if never_happened:
        yield OutputWarning(
            "Samples that gave no ",
            f"{after}, so its range and indices describe only those in which it happens. For the "
            "chance of that, record an output `integral(condition) > 0`.",
        )
        return
    gathering = _gathering(found.values())
    if max(worst.values()) > MOST_FAILED and not gathering:
        past = where_flagged(reduce(or_, (share > MOST_FAILED for share in shares.values())))
        after += f": past {MOST_FAILED:.0%}, the result is unreliable"
        after += "" if past == where else past
    cure = gathering or " Narrow the ranges to where it has a value, or define it everywhere."
    is_grave = gathering or max(worst.values()) > MOST_FAILED
    yield OutputWarning("Samples that gave no ", f"{after}.{cure}", kind=Grave if is_grave else str)


def share_failed(dataset: xr.Dataset) -> xr.DataArray:
    """0 where a series is not defined yet or any more, as weekly incidence is in its first week."""
    failed, used = dataset["failed"], dataset["used"]
    if "time" in used.dims:
        failed = failed * ((used > 0) | (used == 0).all("time"))
    return failed / (failed + used).clip(1)


def _gathering(datasets: Iterable[xr.Dataset]) -> str:
    """A further sentence if the failures lie in the tails of parameters."""
    for flags in (statistic(x, IN_TAIL) for x in datasets):
        if flags is not None and (names := flagged_parameters(flags)):
            return (
                f" They gather in a tail of {names}, so the result is unreliable, however few they "
                "are: it describes a narrower distribution, and can rank the parameters wrongly. "
                "Make the output defined there, or narrow that distribution yourself."
            )
    return ""


def constancy(dataset: xr.Dataset) -> Iterator[OutputWarning]:
    """A warning if the output does not vary at the last time."""
    if (constant := at_the_end(dataset["constant"])).any():
        where = where_flagged(constant, at_the_end(dataset["used"] > 0))
        undefined = f"indices{' there' if where else ''} are NaN. "
        undefined += "If that surprises you, check that a sampled parameter acts."
        yield OutputWarning(
            "",
            f" is constant{where}, so its {undefined}",
            f" are constant{where}, so their {undefined}",
            Minor,
        )


def is_constant_as_a_difference(results: xr.DataTree, name: str, dataset: xr.Dataset) -> bool:
    """Whether it can be constant only in the reference, at 0, as any difference from that is."""
    constant, at = at_the_end(dataset["constant"]), reference_in(results)
    if constant.sizes.get("scenario", 1) == 1 or constant.drop_isel(scenario=at).any():
        return False
    return bool((at_the_end(results["runs/baseline"].dataset[name]).isel(scenario=at) == 0).all())


def heavy_tails(results: xr.DataTree, name: str, indices: xr.Dataset, what: str) -> Iterator[str]:
    kurtosis = at_the_end(indices["kurtosis"])
    if (heavy := kurtosis > HEAVY_TAILS).any():
        where = where_flagged(heavy, kurtosis.notnull())
        summary = OutputSlice.on(results, name).of("summary")
        is_a_flag = summary is not None and is_yes_or_no(summary)
        cure = "take more samples" if is_a_flag else f"analyse an output `log({name})` too"
        yield f"`{name}` has heavy tails{where}, so a few runs decide its {what}: {cure}."


def widest_interval(indices: xr.Dataset) -> xr.DataArray:
    """The farthest that an interval reaches from its first-order or total index."""
    ends = ((indices[x], statistic(indices, f"{x}_{end}")) for x, end in _ENDS)
    reaches = [abs(end - index) for index, end in ends if end is not None]
    return xr.concat(reaches, "parameter").fillna(0).max("parameter")


def unconverged(
    groups: Mapping[str, xr.Dataset],
    method: str,
    cure: str,
    reach: Callable[[xr.Dataset], xr.DataArray] = widest_interval,
) -> Iterator[str]:
    """One warning for all outputs whose variance shares have wide intervals at the last time."""
    widths = {name: reach(at_the_end(x)) for name, x in groups.items()}
    if wide := {name: x for name, x in widths.items() if x.max() > _UNCONVERGED}:
        places = {name: where_flagged(x > _UNCONVERGED, x > 0) for name, x in wide.items()}
        names = listing([f"`{name}`{where}" for name, where in places.items()])
        yield Grave(
            f"The {method} indices of {names} have not converged: their intervals reach "
            f"±{max(float(x.max()) for x in wide.values()):.2g}. {cure}"
        )
