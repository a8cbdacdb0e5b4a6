"""Parameter values in, named arrays out: the one way from `sweep` into the kernels."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from kernels.algebra.graph import BIFURCATION, THRESHOLDS, Node, walk
from kernels.arrays import Array, Flags, Floats
from kernels.evaluation.evaluator import Evaluator
from kernels.evaluation.once import SolvedOnce
from kernels.evaluation.resolver import ParameterResolver, Scenario
from kernels.evaluation.runs import Results, Runs
from kernels.evaluation.step_check import StepCheck
from kernels.evaluation.threshold_check import ThresholdCheck
from kernels.evaluation.violations import ViolationCheck
from kernels.integration.settings import Settings
from kernels.integration.status import Status
from kernels.language.model import Model, Quantity
from sweep.experiment import variables
from sweep.experiment.diagnostics import diagnostic_values, diagnostics_of
from sweep.experiment.experiment import Experiment

KEPT, UNDECIDED = "kept", "undecided"
NOT_AT_REST = "[disease_free] not at rest"  # counted and not stored; no variable can have this name
CAUSE = "cause"  # as in `cause:<clause>`, the runs with a NaN that this explains; not stored either


def is_unstored(name: str) -> bool:
    """Whether this is the name of a flag that is counted, but not stored."""
    return name == NOT_AT_REST or name.startswith(f"{CAUSE}:")


class BatchEvaluator:
    """Evaluates `quantities` for batches of values of the `given` parameters, in each scenario.

    A `condition` adds the flags `kept` and `undecided`, a `[disease_free]` table the flag
    `NOT_AT_REST`, and a NaN one for each known `CAUSE`. The diagnostics' names give way to those in
    `taken`. `baseline` is as `SolvedOnce` takes it. Code is compiled on first use, and threads may
    share one instance.
    """

    def __init__(
        self,
        model: Model,
        given: Sequence[str],
        quantities: Sequence[Quantity],
        settings: Settings,
        taken: Iterable[str],
        scenarios: Sequence[Scenario] = ({},),
        condition: Node | None = None,
        reference: int = 0,
        baseline: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self.quantities, self.settings = model, quantities, settings
        self._given, self._scenarios, self._condition = given, scenarios, condition
        self._reference, self._baseline = reference, baseline
        self._nodes = [*variables.nodes_of(quantities), *filter(None, [condition])]
        self.diagnostics = diagnostics_of(model, self._nodes, taken)

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        quantities: Sequence[Quantity],
        condition: Node | None = None,
        given: Sequence[str] | None = None,
    ) -> Self:
        """For the values of `given`, by default the experiment's, in the experiment's scenarios."""
        return cls(
            experiment.model,
            experiment.given if given is None else given,
            quantities,
            experiment.settings,
            experiment.user_names,
            list(experiment.scenarios.values()) or [{}],
            condition,
            experiment.reference,
            experiment.before_the_fit.baseline,  # what is solved once was so in the fit too
        )

    def __call__(self, values: Floats) -> list[dict[str, Array]]:
        """From (given parameter, run) to each scenario's arrays, by their stored names.

        A quantity is (strata..., time, run), and NaN where its run failed; a diagnostic is (run,).
        """
        scenarios = self.resolve(values)
        results = self.evaluate(scenarios)
        for found, runs in zip(results, scenarios, strict=True):
            self.add_unstored_flags(found, runs)
        return results

    def add_unstored_flags(self, found: dict[str, Array], runs: Runs) -> None:
        """To one scenario's arrays, whether they are new or were read from a cube."""
        self._explain_nan(found, runs)
        if self.model.disease_free and self.uses_threshold:
            found[NOT_AT_REST] = self.threshold_check.not_at_rest(runs)

    def unstored_flags(self, name: str, runs: Runs) -> Flags:
        """Those of this name again, with no integration: for a cause, wherever it holds."""
        if name == NOT_AT_REST:
            return self.threshold_check.not_at_rest(runs)
        violated = self._violations(runs.values)
        return next(flags for x, flags in violated.items() if name == f"{CAUSE}:{x.cause}")

    def _explain_nan(self, found: dict[str, Array], runs: Runs) -> None:
        spoilt = found["status"] == Status.NOT_FINITE
        for values in (found[x.name] for x in self.quantities if not x.nodes[0].varies):
            spoilt |= ~np.isfinite(values).all(axis=tuple(range(values.ndim - 1)))
        if spoilt.any():
            for violation, flags in self._violations(runs.values).items():
                found[f"{CAUSE}:{violation.cause}"] = explained = flags & spoilt
                if violation.fails_run:
                    found["status"] = np.where(
                        explained, np.int8(Status.NOT_FINITE), found["status"]
                    )

    def resolve(self, values: Floats, factors: Floats | None = None) -> list[Runs]:
        """The first half of a call: all parameters, in each scenario, perturbed by `factors`."""
        return self._resolver(self._once.appended_to(values), factors)

    def evaluate(self, scenarios: Sequence[Runs]) -> list[dict[str, Array]]:
        """The second half of a call."""
        return [self._named(x, len(scenarios[0])) for x in self._evaluator.of_scenarios(scenarios)]

    def with_even_steps(
        self, scenarios: Sequence[Runs]
    ) -> list[tuple[dict[str, Array], Floats | None]]:
        """As `evaluate`, with a step at which to repeat each run, if any is integrated."""
        found = self._evaluator.of_scenarios(scenarios)
        return [(self._named(x, len(scenarios[0])), x.diagnostics.get("even_step")) for x in found]

    def step_warning(self, values: Floats, scenario_names: Sequence[str] = ()) -> str | None:
        """A sentence if the user's `step` misses the tolerance in any of these runs."""
        return self._step_check(self.resolve(values), scenario_names)

    def period_warning(self, values: Floats) -> str | None:
        """A sentence if R0 is used, and these runs have seasons or pulses that it leaves out."""
        if not self.uses_threshold or not self.model.system.depends_on_time:
            return None
        return self.threshold_check.unseen_seasons(self.resolve(values))

    def far_start_warning(self, values: Floats, scenario_names: Sequence[str] = ()) -> str | None:
        """A sentence if R0 is used, and says little about how some of these runs begin."""
        if not self.uses_threshold:
            return None
        return self.threshold_check.far_from_the_start(self.resolve(values), scenario_names)

    @cached_property
    def uses_threshold(self) -> bool:
        """Whether R0 or the growth rate is computed, if only to solve for a parameter."""
        nodes = walk([*self._nodes, *self._resolver.solved.values(), *self._once.solved.values()])
        return any(node.op in (*THRESHOLDS, *BIFURCATION) for node in nodes)

    @cached_property
    def threshold_check(self) -> ThresholdCheck:
        return ThresholdCheck(self.model, self.settings)

    @cached_property
    def _violations(self) -> ViolationCheck:
        return ViolationCheck(self.model, self._nodes, self.settings)

    @cached_property
    def _resolver(self) -> ParameterResolver:
        given = [*self._given, *self._once.solved]
        return ParameterResolver(self.model, given, self.settings, self._scenarios, self._reference)

    @cached_property
    def _once(self) -> SolvedOnce:
        return SolvedOnce(self.model, self._given, self._baseline, self.settings)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.model, self._nodes, self.settings)

    @cached_property
    def _step_check(self) -> StepCheck:
        return StepCheck(self.model, self._nodes, self.settings)

    def _named(self, results: Results, count: int) -> dict[str, Array]:
        found: dict[str, Array] = {
            x.name: variables.gather(self.model, x, results.values) for x in self.quantities
        }
        for name, stored in self.diagnostics.items():
            found[stored] = diagnostic_values(name, results.diagnostics, count)
        if self._condition:
            met = results.values[self._condition]
            found |= {KEPT: np.abs(met) > 0, UNDECIDED: np.isnan(met)}
        return found
