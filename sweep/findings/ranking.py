"""The parameters in order of their effect on an output, with each method's measure of it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sweep.findings.focus import Focus
from sweep.findings.wording import number


@dataclass(frozen=True)
class Measure:
    title: str
    group: str
    variable: str
    floor: str = ""
    interval: tuple[str, ...] = ()
    signed: bool = False


# In the order in which they are trusted to rank: total indices miss no kind of effect.
MEASURES = (
    Measure("ST", "sobol", "ST", "ST_floor", ("ST_low", "ST_high")),
    Measure("S1", "sobol", "S1", "S1_floor", ("S1_low", "S1_high")),
    Measure("PRCC", "prcc", "coefficient", "noise_floor", ("low", "high"), signed=True),
    Measure("eFAST ST", "efast", "ST", "ST_floor"),
    Measure("eFAST S1", "efast", "S1", "S1_floor"),
    Measure("Morris mu*", "morris", "mu_star", "mu_star_floor", ("mu_star_low", "mu_star_high")),
    Measure("elasticity", "elasticity", "value", signed=True),
)


def measures(focus: Focus) -> dict[Measure, pd.DataFrame]:
    """Each one that has a value. Elasticities stand in only where the experiment has no method."""
    found: dict[Measure, pd.DataFrame] = {}
    datasets = {name: focus.of(name) for name in {measure.group for measure in MEASURES}}
    for measure in MEASURES:
        dataset = datasets[measure.group]
        if dataset is None or (
            measure.group == "elasticity" and focus.results.attrs["experiment"]["methods"]
        ):
            continue
        if (table := ranked(dataset, measure))["value"].notna().any():
            found[measure] = table
    return found


def ranked(dataset: xr.Dataset, measure: Measure) -> pd.DataFrame:
    """By parameter, largest first: `value`, `low`, `high`, and if it is `clear` of its `floor`."""
    value = dataset[measure.variable].values
    low, high = [dataset[name].values for name in measure.interval] or [value * np.nan] * 2
    size = np.abs(value) if measure.signed else value
    floor = dataset[measure.floor].values if measure.floor else 1e-6
    columns = {"value": value, "low": low, "high": high, "floor": floor, "clear": size > floor}
    table = pd.DataFrame(columns, dataset["parameter"].values)
    return table.iloc[np.argsort(-size, kind="stable")]


def ranked_rows(found: dict[Measure, pd.DataFrame], most: int) -> list[list[str]]:
    """A name, then each measure of it as text; in brackets what cannot be told from noise."""
    # Sobol's groups and the single parameters of the other methods share the table.
    names = list(dict.fromkeys(x for table in found.values() for x in table.index[:most]))
    if len({frozenset(table.index) for table in found.values()}) == 1:
        names = names[:most]
    return [[name, *(_cell(kind, x, name) for kind, x in found.items())] for name in names]


def _cell(measure: Measure, table: pd.DataFrame, name: str) -> str:
    if name not in table.index:
        return ""
    value, low, high, clear = (table[column][name] for column in ("value", "low", "high", "clear"))
    if math.isnan(value):
        return "NaN"
    in_units = measure.group == "morris"
    text = number(value) if in_units else f"{value:+z.3f}" if measure.signed else f"{value:z.3f}"
    if math.isfinite(half := max(high - value, value - low)):
        text += f" ± {number(half, 2)}" if in_units else f" ± {half:.3f}"
    return text if clear or not measure.floor else f"({text})"
