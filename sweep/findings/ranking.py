"""The parameters in order of their effect on an output, with each method's measure of it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from kernels.arrays import Flags, Floats
from sweep.findings.formatting import number
from sweep.findings.output_slice import statistic, variable_of

_SLIGHT = 0.02
_NEGLIGIBLE = 1e-6  # for a measure that has no noise floor


@dataclass(frozen=True)
class Measure:
    """A statistic with one value for each parameter, by which they can be ranked."""

    title: str  # over a column
    axis_label: str  # followed by the output's name
    group: str
    variable: str
    precedence: int  # the lowest decides the ranking: total indices miss no kind of effect
    floor: str = ""  # the variable that holds its noise floor
    interval: tuple[str, ...] = ()  # and those that hold the ends of its 95% interval
    doubt: str = ""  # and the flag that puts it last, since it misses a strong effect
    signed: bool = False
    is_correlation: bool = False  # from -1 to 1, with one floor for all parameters
    has_unit: bool = False  # the output's, so that it may be of any size

    @property
    def slight(self) -> float:
        """The share of the largest value below which an effect is not worth naming."""
        return math.sqrt(_SLIGHT) if self.signed or self.has_unit else _SLIGHT  # of a variance


def ranked(dataset: xr.Dataset, measure: Measure) -> pd.DataFrame:
    """By parameter, largest first: `value`, `low`, `high`, and if it is `clear` of its `floor`."""
    value = variable_of(dataset, measure.variable).values
    low = high = np.full(value.shape, np.nan)
    stored = (statistic(dataset, name) for name in measure.interval)
    if ends := [x.values for x in stored if x is not None]:
        low, high = ends
    size = np.abs(value) if measure.signed else value
    floor = variable_of(dataset, measure.floor).values if measure.floor else np.array(np.nan)
    columns = {"value": value, "low": low, "high": high, "floor": floor}
    table = pd.DataFrame(columns, dataset["parameter"].values)
    table["clear"] = is_clear(measure, value, floor)
    table["doubtful"] = dataset[measure.doubt].values if measure.doubt else False
    return table.iloc[np.argsort(-size, kind="stable")]


def drivers(measure: Measure, table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The first rows of a ranking that are clear of the noise, and not slight beside the first."""
    size = table["value"][table["clear"]].abs()
    return table.loc[size.index[size >= measure.slight * size.max()][:most]]


def is_clear(measure: Measure, value: Floats, floor: Floats) -> Flags:
    """Whether each value can be told from noise."""
    return (np.abs(value) if measure.signed else value) > (floor if measure.floor else _NEGLIGIBLE)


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
    half = max(high - value, value - low)
    if measure.has_unit:
        text, margin = number(value), number(half, 2)
    else:
        text, margin = format(value, "+z.3f" if measure.signed else "z.3f"), f"{half:.3f}"
    if math.isfinite(half):
        text += f" ± {margin}"
    return text if clear or not measure.floor else f"({text})"
