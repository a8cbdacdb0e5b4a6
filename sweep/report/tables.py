"""The baseline and the statistics as tidy CSV: a column for each dimension and each variable."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernels.arrays import Array, Floats
from kernels.language.names import free_name
from sweep.experiment.dates import Dates
from sweep.findings import fit
from sweep.findings.formatting import listing
from sweep.findings.output_slice import dates_in, grid_of, group, outputs_by_interest
from sweep.report.analyses.registry import analyses_in
from sweep.report.figures.selection import evenly
from sweep.report.fit_tables import fit_frames
from sweep.report.names import FileNames
from sweep.report.sample_tables import sample_frames

MOST_CELLS = 4_000_000  # in the tables of the baseline and the statistics together
_TOO_LARGE = "Left out as too large; the cube holds it."
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Table:
    """One CSV file."""

    stem: str
    about: str
    text: str | None  # None if it is too large at any thinning
    cut: str = ""  # a sentence


def tables(results: xr.DataTree) -> list[Table]:
    """Every table, with the statistics thinned to `MOST_CELLS` in all."""
    parts, names = list(_parts(results)), FileNames()
    thinnable = ["time", *grid_of(results)]
    found, warning = [], fit.unconverged(results)
    for words, about, frame, own in [
        *fit_frames(results),
        (["parameters"], "The parameters", _parameters(results), warning),
        (["variables"], "Meanings, units and notes", _variables(results), warning),
    ]:
        found.append(Table(names.stem(*words), about, _csv(frame.map(as_text), own)))
    limit = _fair_share([_cells(dataset) for _, _, dataset in parts])
    for words, about, dataset in parts:
        kept = _thinned(dataset, thinnable, limit)
        if kept is not None:
            kept = _with_dates(kept, dates_in(results), words)
        found.append(_table(names.stem(*words), about, dataset, kept, warning))
    for method, about, sets in sample_frames(results):
        text, cut = (None, _TOO_LARGE) if sets is None else (_csv(sets, warning), "")
        found.append(Table(names.stem("samples", method), about, text, cut))
    return found


def _parts(results: xr.DataTree) -> Iterator[tuple[list[str], str, xr.Dataset]]:
    """For each table: the words of its name, what it holds, and its variables."""
    baseline, points = results["runs/baseline"].to_dataset(), {"scenario", *grid_of(results)}
    recorded = results.attrs["experiment"]["record"]
    for own, dataset in _split(baseline, set(baseline.dims) - points, recorded).items():
        by = f", by {listing([x if x == 'time' else f'`{x}`' for x in own])}" if own else ""
        yield ["baseline", *own], f"The baseline{by}", dataset
    for entry in analyses_in(results):
        leading = [*entry.leading_columns]
        leading += [name for x in entry.measures for name in (x.variable, *x.interval)]
        overall = results[entry.group].to_dataset()
        strata = set(baseline.dims) - points
        for own, dataset in _split(overall, {*strata, *entry.extra_tables}, leading).items():
            extra = [entry.extra_tables.get(x, x) for x in own]
            yield [entry.group, *extra], ": ".join([entry.title, *extra]), dataset
        for name in outputs_by_interest(results):
            if (statistics := group(results, entry.group, name)) is None:
                continue
            apart = set(entry.extra_tables) - {str(x) for x in baseline[name].dims}
            for own, dataset in _split(statistics, apart, leading).items():
                extra = [entry.extra_tables[x] for x in own]
                about = ": ".join([f"{entry.title} of `{name}`", *extra])
                yield [entry.group, name, *extra], about, dataset


def _split(
    dataset: xr.Dataset, dimensions: Set[Hashable], first: Sequence[str]
) -> dict[tuple[str, ...], xr.Dataset]:
    """The variables, by which of these dimensions they have. Counts and flags come last."""
    names: dict[tuple[str, ...], list[Hashable]] = {}
    others = sorted(dataset.data_vars, key=lambda x: dataset[x].dtype.kind != "f")
    for name in dict.fromkeys([*(x for x in first if x in dataset.data_vars), *others]):
        own = tuple(str(x) for x in dataset[name].dims if x in dimensions)
        names.setdefault(own, []).append(name)
    return {own: dataset[names[own]] for own in sorted(names)}


def _cells(dataset: xr.Dataset, sizes: Mapping[Hashable, int] | None = None) -> int:
    return math.prod((sizes or dataset.sizes).values()) * len(dataset.variables)


def _fair_share(sizes: list[int]) -> int:
    """The most cells for one table: what small ones leave over goes to the large."""
    left = MOST_CELLS
    for done, size in enumerate(sorted(sizes)):
        if size > (share := left // (len(sizes) - done)):
            return share
        left -= size
    return MOST_CELLS


def _thinned(dataset: xr.Dataset, thinnable: list[str], limit: int) -> xr.Dataset | None:
    sizes = dict(dataset.sizes)
    while _cells(dataset, sizes) > limit:
        longest = max((x for x in thinnable if x in sizes), key=sizes.__getitem__, default=None)
        if longest is None or sizes[longest] <= 2:
            return None
        sizes[longest] = (sizes[longest] + 2) // 2
    return dataset.isel({x: evenly(n, sizes[x]) for x, n in dataset.sizes.items() if sizes[x] < n})


def _with_dates(dataset: xr.Dataset, dates: Dates, words: Sequence[str]) -> xr.Dataset:
    """With a column such as `onset_date` for each that holds times, but for `time` itself."""
    owners = {str(x): str(x) for x in dataset.dims if x != "time"}
    if words[0] == "baseline":
        owners |= {str(x): str(x) for x in dataset.data_vars}
    elif words[0] == "summary":
        owners |= {x: words[1] for x in ("mean", "quantiles") if x in dataset.data_vars}
    for column, name in owners.items():
        if name in dates and dataset[column].dtype.kind == "f":
            own, is_label = dataset[column], column in dataset.dims
            write = np.vectorize(partial(dates.exactly if is_label else dates.day, name), [object])
            with np.errstate(invalid="ignore"):  # a time that never comes is NaN
                days = write(own.values)
            new = {free_name(f"{column}_date", dataset.variables): (own.dims, days)}
            dataset = dataset.assign_coords(new) if is_label else dataset.assign(new)
    return dataset


def _table(
    stem: str, about: str, whole: xr.Dataset, kept: xr.Dataset | None, warning: str
) -> Table:
    if kept is None:
        return Table(stem, about, None, _TOO_LARGE)
    fewer = [
        f"{kept.sizes[x]:,} of the {size:,} values of `{x}`"
        for x, size in whole.sizes.items()
        if kept.sizes[x] < size
    ]
    cut = f"Cut to {listing(fewer)}; the cube holds them all." if fewer else ""
    return Table(stem, about, _csv(_frame(kept), warning), cut)


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    order = max((x.dims for x in dataset.data_vars.values()), key=len)
    if not order:
        return pd.DataFrame({name: [x.item()] for name, x in dataset.data_vars.items()})
    texts = [x for x in order if dataset[x].dtype.kind not in "fiu"]
    safe = dataset.assign_coords({x: [as_text(y) for y in dataset[x].values] for x in texts})
    labels = [x for x in safe.coords if x not in order]  # such as `date`, beside `time`
    return safe.to_dataframe(order)[[*labels, *safe.data_vars]].reset_index()


def _parameters(results: xr.DataTree) -> pd.DataFrame:
    entries = results.attrs["experiment"]["parameters"]
    spread = ["distribution", "low", "median", "high"]
    keys = ["role", "value", *spread, "expression", "where", "unit", "about"]
    rows = [[name, *(entry.get(key) for key in keys)] for name, entry in entries.items()]
    frame, dates = pd.DataFrame(rows, columns=["parameter", *keys]), dates_in(results)
    for key in ("value", *spread[1:]) if any(name in dates for name in entries) else ():
        given = ((name, entry.get(key)) for name, entry in entries.items())
        frame[f"{key}_date"] = ["" if x is None else dates.day(name, x) for name, x in given]
    if remarks := fit.remarks(results):
        meanings = [_after_a_fit(entry, remarks.get(name)) for name, entry in entries.items()]
        frame[["value_is", "distribution_is", "remarks"]] = meanings
    return frame


def _after_a_fit(entry: Mapping[str, Any], remark: str | None) -> tuple[str, str, str]:
    if remark is None:
        return "", "", ""
    kind = "prior" if entry["prior"] == entry["distribution"] else "around the best fit"
    return "" if remark == fit.NOT_FITTED else "best fit", kind, remark


def _variables(results: xr.DataTree) -> pd.DataFrame:
    rows = []
    for name, variable in results["runs/baseline"].data_vars.items():
        attrs = variable.attrs
        flags = zip(
            attrs.get("flag_values", ()), attrs.get("flag_meanings", "").split(), strict=True
        )
        note = attrs.get("note", ", ".join(f"{value} {meaning}" for value, meaning in flags))
        rows.append([name, attrs.get("long_name"), attrs.get("unit"), note])
    if note := results.attrs["model"].get("note"):
        rows.append(["(all)", None, None, note])
    return pd.DataFrame(rows, columns=["variable", "about", "unit", "note"])


def as_text(cell: Any) -> Any:
    """An apostrophe stops a spreadsheet from taking text for a formula. Numbers stay."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _csv(frame: pd.DataFrame, warning: str) -> str:
    """A warning stands in every row: rows get pasted alone, and a comment would trip readers."""
    if warning:
        frame = frame.assign(**{free_name("warning", frame.columns): warning.replace("`", "")})
    frame = frame.rename(columns=as_text)
    if set(frame.dtypes) != {np.dtype(float)} or frame.shape[1] < 2:
        return str(frame.to_csv(index=False, lineterminator="\r\n"))
    # Samples are most of all cells, and numbers need no quotes.
    rows = (",".join(row) + "\r\n" for row in _shortest_texts(frame.to_numpy()).tolist())
    return "".join([frame.head(0).to_csv(index=False, lineterminator="\r\n"), *rows])


def _shortest_texts(values: Floats) -> Array:
    """As pandas writes them, but each distinct value once: a Saltelli design repeats most."""
    codes, bits = pd.factorize(np.ravel(values).view(np.int64))
    texts = ["" if math.isnan(x) else repr(x) for x in bits.view(np.float64).tolist()]
    return np.take(np.array(texts, object), np.reshape(codes, values.shape))
