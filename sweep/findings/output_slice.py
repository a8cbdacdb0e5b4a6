"""Which outputs, and which part of each, a short account speaks of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat

import numpy as np
import xarray as xr

from kernels.language.names import free_name
from kernels.reading.dates import DAYS_IN
from sweep.experiment.dates import Dates
from sweep.findings.formatting import label_text, number

_FIRST = ("R0", "prevalence")
_RATES = ("growth_rate", "equilibrium_eigenvalue")


def group(results: xr.DataTree, kind: str, name: str) -> xr.Dataset | None:
    """Such as `prcc/R0` or `runs/lhs`; None if the experiment has no such thing."""
    parent = results.children.get(kind)
    node = None if parent is None else parent.children.get(name)
    return None if node is None else node.to_dataset()


def statistic(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """Though its name gave way to a dimension's; None in the results of a release without it."""
    return dataset.data_vars.get(free_name(name, dataset.coords))


def variable_of(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A statistic that every release has in this group."""
    return dataset[free_name(name, dataset.coords)]


def is_yes_or_no(summary: xr.Dataset) -> bool:
    """Whether the samples are 0 or 1, and both occur: only then is their variance p(1 - p)."""
    mean, sd, used = (float(summary[x]) for x in ("mean", "sd", "used"))
    has_ends = set(summary["quantiles"].values.round().tolist()) <= {0, 1} and 0 < mean < 1
    return has_ends and math.isclose(sd**2 * (used - 1) / used, mean * (1 - mean), rel_tol=1e-9)


def grid_of(results: xr.DataTree) -> dict[str, int]:
    """The size of each dimension of the grid, but for those that a user has selected away."""
    sizes = results["runs/baseline"].sizes
    return {name: sizes[name] for name in results.attrs["experiment"]["grid"] if name in sizes}


def dates_in(results: xr.DataTree) -> Dates:
    return Dates.described_in(results.attrs["experiment"])


def time_word(results: xr.DataTree) -> str:
    """As in "at day 50", where the unit of time allows that."""
    unit = str(results.attrs["model"].get("time_unit", "")).casefold().removesuffix("s")
    return unit if unit in DAYS_IN else "time"


def reference_in(results: xr.DataTree) -> int:
    """The position of the reference scenario; the first, if a user has selected that away."""
    names = np.atleast_1d(results["runs/baseline"].coords.get("scenario", ())).tolist()
    named = results.attrs["experiment"].get("reference")
    return names.index(named) if named in names else 0


def reference_name(results: xr.DataTree) -> str:
    """That of the reference scenario, even if a user has selected it away."""
    experiment = results.attrs["experiment"]
    return str(experiment.get("reference") or next(iter(experiment["scenarios"]), ""))


def shares_of(results: xr.DataTree) -> dict[str, str]:
    """Each parameter that is a share of a Dirichlet, with the name of that."""
    entries = results.attrs["experiment"]["parameters"]
    return {label: entry["share_of"] for label, entry in entries.items() if "share_of" in entry}


def derived_rates(results: xr.DataTree) -> set[str]:
    """Those of `growth_rate` and `equilibrium_eigenvalue` that are there, and not a model's own."""
    own = results.attrs["experiment"].get("overridden", ())
    return {name for name in _RATES if name in results["runs/baseline"] and name not in own}


def may_never_happen(results: xr.DataTree, name: str) -> bool:
    """Whether it rests on `first_time` or `last_time`, and so may lack a value in a sound run."""
    return name in results.attrs["experiment"].get("may_never_happen", ())


def bifurcation_name(results: xr.DataTree, ours: str) -> str:
    """Under which `backward`, `point` and the like are stored; empty without `[bifurcation]`."""
    described = results.attrs["experiment"].get("bifurcation")
    return described["names"][ours] if described else ""


def outputs_by_interest(results: xr.DataTree) -> list[str]:
    """The recorded outputs: R0 and prevalence first, and the rates that explain others last."""
    names = results.attrs["experiment"]["record"]
    last = derived_rates(results)
    return sorted(names, key=lambda name: (name not in _FIRST, name in last))


@dataclass(frozen=True)
class OutputSlice:
    """One output at one scenario, grid point, level of its strata and time."""

    results: xr.DataTree
    name: str
    position: dict[str, int]

    @classmethod
    def on(cls, results: xr.DataTree, name: str) -> "OutputSlice":
        """The end, the middle of the grid, the first level, and a scenario in which it varies.

        For the benefit of a decision, that is the best such scenario.
        """
        view = cls.first(results, name)
        scenarios = [view, *view.along("scenario")]
        if name == results.attrs["experiment"].get("decision", {}).get("benefit"):
            scenarios.sort(key=lambda x: -x._expected_benefit)
        return next((x for x in scenarios if x.varies), view)

    @classmethod
    def first(cls, results: xr.DataTree, name: str) -> "OutputSlice":
        """The same in the reference scenario, so that it is one place for every output."""
        sizes = results["runs/baseline"].dataset[name].sizes
        grid = results.attrs["experiment"]["grid"]
        position = {str(x): (size - 1) // 2 if x in grid else 0 for x, size in sizes.items()}
        if "time" in sizes:
            position["time"] = sizes["time"] - 1
        if "scenario" in sizes:
            position["scenario"] = reference_in(results)
        return cls(results, name, position)

    def within(self, other: "OutputSlice", dimensions: Sequence[str]) -> "OutputSlice":
        """This view, moved along these dimensions to where the other is."""
        moved = {x: other.position[x] for x in dimensions}
        return OutputSlice(self.results, self.name, self.position | moved)

    def along(self, dimension: str) -> list["OutputSlice"]:
        """This view at each label of a dimension; itself alone if there is no such dimension."""
        if dimension not in self.position:
            return [self]
        indices = range(self.results["runs/baseline"].sizes[dimension])
        return [
            OutputSlice(self.results, self.name, self.position | {dimension: i}) for i in indices
        ]

    def of(self, kind: str, *whole: str) -> xr.Dataset | None:
        """Its part of `summary`, `prcc` and the like; the dimensions in `whole` stay."""
        dataset = group(self.results, kind, self.name)
        return None if dataset is None else dataset.isel(self._but_for(whole)).load()

    def baseline_along(self, *whole: str) -> xr.DataArray:
        """Its baseline run; the dimensions in `whole` stay."""
        return self.results["runs/baseline"].dataset[self.name].isel(self._but_for(whole))

    def _but_for(self, whole: Sequence[str]) -> dict[str, int]:
        return {x: i for x, i in self.position.items() if x not in whole}

    @property
    def baseline(self) -> xr.DataArray:
        return self.baseline_along()

    @property
    def varies(self) -> bool:
        summary = self.of("summary")
        return bool(self.baseline != 0) if summary is None else not summary["constant"]

    @property
    def _expected_benefit(self) -> float:
        """The least possible if there is none."""
        if "decision" not in self.results.children:
            return -np.inf
        expected = variable_of(self.results["decision"].to_dataset(), "expected_benefit")
        return float(expected.isel(self.position, missing_dims="ignore").fillna(-np.inf))

    def label(self, dimension: str) -> Any:
        """Also along a dimension that a user has selected away."""
        labels = self.results["runs/baseline"].dataset[dimension].values
        return labels[self.position.get(dimension, ())]

    def label_text(self, dimension: str) -> str:
        """As a date, if it is one. A time keeps its number, by which the cube is indexed."""
        label, dates = self.label(dimension), dates_in(self.results)
        if dimension == "time" and (day := dates.day(dimension, label)):
            return f"{label_text(label)} ({day})"
        return dates.text(dimension, label)

    def value_text(self, value: SupportsFloat, digits: int) -> str:
        """One of the output's values; as a date, if it is one."""
        return dates_in(self.results).day(self.name, value) or number(value, digits)

    def where(self, *unsaid: str) -> str:
        """Such as " at time 50, c1 = 2 in scenario `today`"; empty if there is nothing to say."""
        texts = {x: self.label_text(x) for x in self.position if x not in unsaid}
        scenario = f" in scenario `{texts.pop('scenario')}`" if "scenario" in texts else ""
        parts = [f"{time_word(self.results)} {texts.pop('time')}"] if "time" in texts else []
        parts += [f"{name} = {text}" for name, text in texts.items()]
        return f" at {', '.join(parts)}{scenario}" if parts else scenario
