"""Any outputs of a model, for a batch of runs.

An output may mix states, reductions, R0, equilibria, roots and references. Each kind is worked out
by its own solver, innermost first, and then stands in the rest like a parameter.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from kernels.algebra.graph import (
    BIFURCATION,
    EQUILIBRIA,
    REDUCTIONS,
    RT,
    THRESHOLDS,
    WITH_MEMORY,
    Node,
    Reads,
    outermost,
    parameter,
    substitute,
    walk,
)
from kernels.arrays import Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.evaluation.bifurcation import Continued
from kernels.evaluation.combinations import Combination
from kernels.evaluation.coupling import Inputs, needs_a_copy
from kernels.evaluation.differences import DifferenceControl
from kernels.evaluation.effective import RecordedRt, is_rt_at_a_moment
from kernels.evaluation.roots import find_roots
from kernels.evaluation.runs import Results, Runs, parameter_leaves
from kernels.evaluation.trajectories import TrajectoryOutputs
from kernels.integration.settings import Settings
from kernels.integration.status import Status
from kernels.language.model import Model
from kernels.thresholds.effective import EffectiveReproduction
from kernels.thresholds.equilibrium import Equilibrium
from kernels.thresholds.periodic.reproduction import AnyReproduction, reproduction_of

_WITH_A_SOLVER = (*REDUCTIONS, *THRESHOLDS, *BIFURCATION, *EQUILIBRIA, "solve", "reference")
_CLOSED_FORM = 2  # states that infections enter, up to which Rt is a short expression


def _needing_solvers(roots: Sequence[Node]) -> list[Node]:
    """The reference's run has none of its own within a reduction: it is integrated alongside."""
    return outermost(roots, lambda x: x.op in _WITH_A_SOLVER and not x.varies)


def _is_whole(node: Node) -> bool:
    """Whether a solver gives it, so that it cannot be combined from its arguments."""
    return node.op in (*_WITH_A_SOLVER, *WITH_MEMORY)


def _is_combined(node: Node, recorded_rt: bool) -> bool:
    """Whether it is worked out last, from the results of each scenario or from a recorded Rt."""
    parts = outermost([node], _is_whole) if node.reads & Reads.REFERENCE else ()
    if any(x.op == "reference" for x in parts):
        return True
    if not (recorded_rt and node.reads & Reads.RUN and node.varies) or node is RT:
        return False
    return RT in walk([node], _is_whole)


def _integrates(node: Node) -> bool:
    """Whether it may rest on a trajectory, as an equilibrium on a line of them does."""
    return any(x is RT or x.op in (*REDUCTIONS, "equilibrium") for x in walk([node]))


def _needed_first(nodes: Sequence[Node]) -> list[Node]:
    """What must be known before a run: as R0 is in `peak(I / R0)`, or the peak in `I / peak(I)`."""
    holders = [x for x in _needing_solvers(nodes) if x.op in (*REDUCTIONS, "equilibrium")]
    held = _needing_solvers([arg for holder in holders for arg in holder.args])
    in_series = _needing_solvers([node for node in nodes if node.varies])
    return held + [node for node in in_series if node.op in (*REDUCTIONS, "reference")]


class Evaluator:
    """Gives `Results` for `nodes`: NaN where a run fails, with the cause among the diagnostics."""

    def __init__(self, model: Model, nodes: Sequence[Node], settings: Settings) -> None:
        self.model, self.nodes, self.settings = model, list(dict.fromkeys(nodes)), settings
        recorded_rt = len(model.new_infections) > _CLOSED_FORM

        def is_part(node: Node) -> bool:
            return _is_whole(node) or not _is_combined(node, recorded_rt)

        self.combined = [node for node in self.nodes if _is_combined(node, recorded_rt)]
        combinations = [Combination(node, is_part) for node in self.combined]
        # All scenarios compute the same nodes, so that equal ones take equal steps.
        self._sources = [x for combination in combinations for x in combination.sources]
        plain = [node for node in self.nodes if node not in self.combined]
        self._of_each = list(dict.fromkeys([*plain, *self._sources]))
        self._scenarios = {settings: _Scenario(model, self._of_each, settings, self._sources)}
        self._control = DifferenceControl(combinations, self._solve, settings)

    def __call__(self, runs: Runs) -> Results:
        """For one scenario. Its reference is run too, if an output needs that."""
        if self.combined and runs.reference is not None:
            return self.of_scenarios([runs.reference, runs])[1]
        return self.of_scenarios([runs])[0]

    def of_scenarios(self, scenarios: Sequence[Runs]) -> list[Results]:
        """For the same samples in each scenario. That without a `reference` is the others'."""
        at = next((i for i, runs in enumerate(scenarios) if runs.reference is None), 0)
        found = [self._solve(runs, self.settings) for runs in scenarios]
        for results, runs in zip(found, scenarios, strict=True) if self.combined else ():
            self._control.add_to([results, found[at]], [runs, scenarios[at]])
        return found

    def _solve(self, runs: Runs, settings: Settings) -> Results:
        if settings not in self._scenarios:
            model, nodes = self.model, self._of_each
            self._scenarios[settings] = _Scenario(model, nodes, settings, self._sources)
        return self._scenarios[settings](runs)


class _Scenario:
    """Outputs of one scenario: those that `Evaluator` does not combine from others.

    Those in `estimated` get their absolute errors too, unless these are only rounding.
    """

    def __init__(
        self, model: Model, nodes: list[Node], settings: Settings, estimated: Sequence[Node]
    ) -> None:
        self.model, self.nodes, self.settings = model, nodes, settings
        self._rt = self._recorded_rt() if len(model.new_infections) > _CLOSED_FORM else {}
        nodes = [x for x in nodes if x is not RT or x not in self._rt]
        early = _needed_first(nodes)
        self._early = Evaluator(model, early, settings) if early else None
        self._known = self._early.nodes if self._early else []
        # Reductions are carried along the run. The rest have solvers of their own.
        self._solved = [
            x
            for x in _needing_solvers(nodes)
            if (x.op not in REDUCTIONS or x in self._rt) and x not in self._known
        ]
        placeholders = {
            x: parameter(f"$output {i}") for i, x in enumerate(self._known + self._solved)
        }
        self._parameters = parameter_leaves(model) + list(placeholders.values())
        self._early_placeholders = {x: placeholders[x] for x in self._known}
        self._roots = {x: _Root(model, x, settings) for x in self._solved if x.op == "solve"}
        plain = dict(zip(nodes, self._with_rt(substitute(nodes, placeholders)), strict=True))
        self._constants = {x: new for x, new in plain.items() if not new.reads}
        of_a_run = {x: new for x, new in plain.items() if new.reads}
        # Apart, so that the other outputs depend on no other scenario, and cost no more.
        coupled = {x: new for x, new in of_a_run.items() if needs_a_copy(new)}
        groups = {x: new for x, new in of_a_run.items() if x not in coupled}, coupled
        self._trajectories = [
            TrajectoryOutputs(model, self._parameters, x, estimated) for x in groups if x
        ]
        self._reads_reference = any(x.reads & Reads.REFERENCE for x in coupled.values())
        self._within_tolerance = [x for x in estimated if x not in of_a_run and _integrates(x)]
        self._formula = Formula(list(self._constants.values()), self._parameters)

    @cached_property
    def _effective(self) -> EffectiveReproduction:
        return EffectiveReproduction(self.model, parameter_leaves(self.model))

    def _recorded_rt(self) -> dict[Node, RecordedRt]:
        evaluator = partial(Evaluator, self.model, settings=self.settings)
        return {
            x: RecordedRt(x, self._effective, evaluator, len(self.settings.times))
            for x in (*self.nodes, *_needing_solvers(self.nodes))
            if x is RT or is_rt_at_a_moment(x)
        }

    def _with_rt(self, nodes: list[Node]) -> list[Node]:
        """With Rt written out as an expression of the states."""
        return substitute(nodes, {RT: self._effective.expression}) if RT in walk(nodes) else nodes

    @cached_property
    def _start(self) -> Evaluator | Formula:
        model = self.model
        if not model.starts_from_an_output:
            return Formula(list(model.initial.values()), parameter_leaves(model))
        before = replace(model, initial=model.initial_before_settling)
        return Evaluator(before, list(model.initial.values()), self.settings)

    def _initial(self, runs: Runs, results: Results) -> Floats:
        if isinstance(self._start, Formula):
            return self._start(runs.values)
        settled = self._start(replace(runs, steps=None))
        if "equilibrium_status" in settled.diagnostics:
            results.note(equilibrium_status=settled.diagnostics["equilibrium_status"])
        return np.array([settled.values[value] for value in self.model.initial.values()])

    @cached_property
    def _reproduction(self) -> AnyReproduction:
        return reproduction_of(self.model, parameter_leaves(self.model), self.settings)

    @cached_property
    def _continued(self) -> Continued:
        return Continued(self.model, self.settings)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        inner = [x.args[0] for x in self._solved if x.op == "equilibrium"]
        inner = self._with_rt(substitute(inner, self._early_placeholders))
        return Equilibrium(self.model, inner, self._parameters, self.settings)

    def __call__(self, runs: Runs) -> Results:
        results = self._early(runs) if self._early else Results()
        results.note(status=np.zeros(len(runs), np.int8))
        initial = self._initial(runs, results)
        for recorded in self._rt.values():
            results.update(recorded(runs))
        values = runs.values
        if self._known or self._solved:
            early = [results.values[node] for node in self._known]
            values = np.vstack([values, *early, np.zeros((len(self._solved), len(runs)))])
            self._solve(runs, values, initial, results)
            for row, node in enumerate(self._solved, len(values) - len(self._solved)):
                values[row] = results.values[node]
        results.values.update(zip(self._constants, self._formula(values), strict=True))
        own, reference = Inputs(values, initial), Inputs(runs.values, initial)
        if self._reads_reference and runs.reference is not None:
            reference = Inputs(runs.reference.values, self._initial(runs.reference, Results()))
        for outputs in self._trajectories:
            results.update(outputs(own, reference, self.settings, runs.steps))
        for node in self._within_tolerance:
            results.errors[node] = self.settings.tolerance * np.abs(results.values[node])
        if not self.model.system.rates:
            self._mark_undefined(results)
        return results

    def _mark_undefined(self, results: Results) -> None:
        """A model without states has no integrator to say that a run failed."""
        for node in self.nodes:
            broken = ~np.isfinite(np.atleast_2d(results.values[node])).all(axis=0)
            results.note(status=np.where(broken, Status.NOT_FINITE, Status.OK).astype(np.int8))

    def _solve(self, runs: Runs, values: Floats, initial: Floats, results: Results) -> None:
        by_kind = {node.op: node for node in self._solved}
        found: dict[str, Floats] = {}
        if by_kind.keys() & THRESHOLDS:
            threshold = self._reproduction.evaluate(runs.values, initial, "growth_rate" in by_kind)
            found |= {"R0": threshold.r0, "growth_rate": threshold.growth_rate}
            results.note(R0_status=threshold.status)
        if by_kind.keys() & BIFURCATION:
            critical = self._continued.critical(runs, initial)
            found |= {"R0_critical": critical.r0, "backward": critical.backward}
            results.note(bifurcation_status=critical.status)
        if by_kind.keys() & EQUILIBRIA:
            equilibria = self._equilibrium.evaluate(values, initial)
            nodes = [node for node in self._solved if node.op == "equilibrium"]
            results.values.update(zip(nodes, equilibria.values, strict=True))
            found["equilibrium_eigenvalue"] = equilibria.eigenvalue
            results.note(equilibrium_status=equilibria.status)
        results.values.update({by_kind[op]: value for op, value in found.items() if op in by_kind})
        results.values.update({node: root(runs) for node, root in self._roots.items()})


class _Root:
    """A `solve`: the value of one parameter at which a residual is 0, (run,); NaN if none."""

    def __init__(self, model: Model, node: Node, settings: Settings) -> None:
        self.label = node.value
        self.residual, *self.bracket = node.args
        settings = replace(settings, times=(), verify=False)
        self._ends = Evaluator(model, self.bracket, settings)
        # The residual is to vanish, so it is each side that must be within tolerance.
        compares = self.residual.op == "sub" and self.residual.reads & Reads.REFERENCE
        self._sides = self.residual.args if compares else (self.residual,)
        self._evaluator = Evaluator(model, self._sides, settings)

    def __call__(self, runs: Runs) -> Floats:
        if runs.reference is None and self.residual.reads & Reads.REFERENCE:
            runs = replace(runs, reference=runs)  # the reference does not move with the trial

        def residual(trial: Floats, chosen: Integers) -> Floats:
            results = self._evaluator(runs.take(chosen).with_value(self.label, trial))
            left, *right = (results.values[side] for side in self._sides)
            return left - sum(right)

        ends = self._ends(runs).values
        return find_roots(residual, *(ends[end] for end in self.bracket))
