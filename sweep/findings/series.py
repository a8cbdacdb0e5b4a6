"""Each series of `[data]`, beside the model's values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernels.arrays import Flags, Floats
from kernels.language.names import free_name
from sweep.experiment.data_entry import ERROR_MODELS
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice
from sweep.inference.diagnosis import Misfit


@dataclass(frozen=True)
class ObservedSeries:
    """The group `fit/<name>`; without a fit, `data/<name>`."""

    name: str
    stored: xr.Dataset

    @property
    def is_fitted(self) -> bool:
        return "best" in self.stored

    @property
    def is_window(self) -> bool:
        return bool(self.stored.attrs["error_model"] == "between")

    @property
    def misfit(self) -> Misfit:
        return Misfit(int(self.stored["misfit"])) if self.is_fitted else Misfit.NONE

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        """Each row's level, in the strata over which the series runs."""
        strata = self.stored.attrs["strata"].items()
        named = {name: x["coordinate"] for name, x in strata if "coordinate" in x}
        return {name: self.stored[x].values.tolist() for name, x in named.items()}

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Those that apply of `time`, `observed`, `low`, `high` and `model`, on the model's scale.

        So successes are shares of their trials.
        """
        stored, time = self.stored, free_name("time", self.levels)
        names = {"time": time, "observed": "observed", "low": "low", "high": "high"}
        names["model"] = "best" if self.is_fitted else "baseline"
        rows = pd.DataFrame({x: stored[name].values for x, name in names.items() if name in stored})
        rows["observed"] /= self._trials
        return rows.drop(columns="observed") if self.is_window else rows

    @property
    def predicted(self) -> Floats:
        """The quantiles of a new observation on that scale, (quantile, row)."""
        return np.asarray(self.stored["quantiles"].values.T / self._trials)

    @property
    def _trials(self) -> Floats | float:
        trials = self.stored.get("trials")
        return 1 if trials is None else np.where(trials.values > 0, trials.values, np.nan)

    def within(self, view: OutputSlice) -> Flags:
        """The rows that observe this output, at these levels of its strata."""
        chosen = np.full(len(self.rows), self.stored.attrs["output"] == view.name)
        for stratum, its in self.stored.attrs["strata"].items() if chosen.any() else ():
            levels = self.levels[stratum] if "coordinate" in its else [its["level"]]
            chosen &= np.array(levels) == str(view.label(stratum))
        return chosen


def series_in(results: xr.DataTree) -> list[ObservedSeries]:
    parents = (results[kind] for kind in ("fit", "data") if kind in results.children)
    nodes = sorted((name, x) for parent in parents for name, x in parent.children.items())
    return [ObservedSeries(name, node.to_dataset(inherit=False)) for name, node in nodes]


def error_text(kind: str, arguments: Mapping[str, Any]) -> str:
    """Such as `negative binomial, with size 1/noise`."""
    given = {x: "by row" if isinstance(y, list) else str(y) for x, y in arguments.items()}
    parts = [f"{name} {text}" for name, text in given.items()]
    if "low" in given:
        low, high = given["low"], given["high"]
        span = "by row" if "by row" in (low, high) else f"from {low} to {high}"
        if kind == "between":
            return f"{ERROR_MODELS[kind].title} {span}"
        parts = [f"a 95% interval {span}"]
    return ", with ".join(filter(None, [ERROR_MODELS[kind].title, listing(parts)]))
