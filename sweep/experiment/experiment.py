"""An experiment, checked and resolved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from kernels.errors import Place
from kernels.evaluation.resolver import Scenario
from kernels.integration.settings import Settings
from kernels.language.catalogue import ModelSource
from kernels.language.document import ModelFile
from kernels.language.model import Model, Quantity
from kernels.reading.dates import Calendar
from kernels.reading.folder import Folder
from sweep.experiment import variables
from sweep.experiment.data import Series
from sweep.experiment.decision import Decision
from sweep.experiment.document import ExperimentFile
from sweep.experiment.fitted import FitResult
from sweep.experiment.grid import Axis
from sweep.methods.design import Design
from sweep.methods.fit import FitOptions
from sweep.sampling.distributions import Distribution


@dataclass(frozen=True)
class ExperimentSource:
    """All that was read from disk. A worker builds the same experiment from it, with no files."""

    document: dict[str, Any]
    place: Place
    folder: Folder
    model: ModelSource


@dataclass(frozen=True, eq=False)
class Experiment:
    """The model with the experiment's changes, and all that says which runs to make."""

    source: ExperimentSource
    file: ExperimentFile
    model_file: ModelFile
    model: Model
    settings: Settings
    calendar: Calendar
    recorded: list[Quantity]
    distributions: dict[str, Distribution]
    baseline: dict[str, float]  # of each varied parameter, in the order of the designs
    grid: list[Axis]
    scenarios: dict[str, Scenario]
    written_scenarios: dict[str, dict[str, Any]]
    reference: int  # the position of the scenario that `reference(...)` reads
    designs: dict[str, Design]
    elasticities: list[str]  # the parameters that get one
    data: list[Series]
    decision: Decision | None
    fit: FitResult | None = None
    unfitted: "Experiment | None" = None  # this one, as it was before that fit

    @property
    def fit_options(self) -> FitOptions | None:
        return cast(FitOptions | None, self.file.methods.get("fit"))

    @property
    def awaits_a_fit(self) -> bool:
        """Until then, its baseline and its designs are only those of the priors."""
        return self.fit_options is not None and self.fit is None

    @property
    def before_the_fit(self) -> "Experiment":
        return self.unfitted or self

    def after(self, fit: FitResult) -> "Experiment":
        """With the best fit as its baseline, and its designs on the posterior or around that."""
        distributions = self.distributions
        if self.fit_options and self.fit_options.spread:
            fit, distributions = fit.around_the_best(distributions, self.fit_options.spread)
        changes: dict[str, Any] = {"distributions": distributions, "posterior": fit.posterior}
        return replace(
            self,
            fit=fit,
            unfitted=self,
            distributions=distributions,
            baseline=dict(zip(self.baseline, fit.best.tolist(), strict=True)),
            designs={
                name: type(x)(x.options, replace(x.context, **changes))
                for name, x in self.designs.items()
            },
        )

    def with_samples(self, samples: Mapping[str, int]) -> "Experiment":
        """As if these methods had so many `samples`. Any fit comes afterwards."""
        designs = {
            name: x if samples.get(name, x.samples) == x.samples else x.with_samples(samples[name])
            for name, x in self.designs.items()
        }
        tables = {name: x.options for name, x in designs.items() if x is not self.designs[name]}
        return replace(self, designs=designs, file=self.file.model_copy(update=tables))

    @property
    def title(self) -> str:
        return self.file.title or self.model.name or Path(self.source.place.file).stem

    @cached_property
    def points(self) -> dict[str, list[Any]]:
        """The dimensions at whose every point each sample is run."""
        scenario = {"scenario": list(self.scenarios)} if self.scenarios else {}
        return scenario | {axis.name: list(axis.values) for axis in self.grid}

    @property
    def point_count(self) -> int:
        return math.prod(map(len, self.points.values()))

    @property
    def reference_name(self) -> str:
        return list(self.scenarios)[self.reference]

    @property
    def given(self) -> list[str]:
        """The parameters whose values come from a design or the grid."""
        return [*self.baseline, *(label for axis in self.grid for label in axis.labels)]

    @cached_property
    def solved(self) -> list[Quantity]:
        """The parameters that are solved for, as quantities to store."""
        parameters = self.model.parameters.singles
        names = (
            parameter.entry.name
            for label, parameter in parameters.items()
            if parameter.value.op == "solve" and label not in self.given
        )
        return [self.model.quantities[name] for name in dict.fromkeys(names)]

    @cached_property
    def stored(self) -> list[Quantity]:
        """What each sampled run keeps: the recorded quantities, and those that explain them."""
        found = [*self.recorded, *self.solved]
        if growth_rate := next(filter(None, map(self.growth_rate_behind, found)), None):
            found.append(growth_rate)
        return variables.with_eigenvalue(self.model, found)

    @cached_property
    def stored_at_baseline(self) -> list[Quantity]:
        states = [self.model.quantities[name] for name in self.model.names("state")]
        outputs = variables.declared_outputs(self.model)
        return variables.with_eigenvalue(self.model, [*states, *outputs, *self.stored])

    @cached_property
    def user_names(self) -> set[str]:
        """The arrays and dimensions of the cube that the user has named."""
        quantities = self.stored_at_baseline
        strata = (stratum for x in quantities for stratum in x.shape)
        return {*(x.name for x in quantities), *strata, *(axis.name for axis in self.grid)}

    def growth_rate_behind(self, quantity: Quantity) -> Quantity | None:
        """For the derived R0, the quantity that says on which side of the threshold a run is."""
        growth_rate = self.model.quantities.get("growth_rate")
        derived = growth_rate is not None and growth_rate.nodes[0].op == "growth_rate"
        return growth_rate if derived and quantity.nodes[0].op == "R0" else None
