"""`[bifurcation]` for a batch of runs: `R0_critical` and `backward`, and outputs on the branch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kernels.algebra.graph import (
    BIFURCATION,
    NAN,
    REDUCTIONS,
    RT,
    THRESHOLDS,
    TIME,
    WITH_MEMORY,
    Node,
    Reads,
    apply,
    is_internal,
    number,
    parameter,
    rebuilt,
    rewrite,
    substitute,
    walk,
)
from kernels.arrays import Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.evaluation.runs import Runs, parameter_leaves
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.bifurcation.critical import BranchStatus, Critical, critical
from kernels.thresholds.bifurcation.diagram import Diagram, diagram
from kernels.thresholds.bifurcation.endemic import EndemicBranches
from kernels.thresholds.bifurcation.family import Family
from kernels.thresholds.bifurcation.points import NO_POINT
from kernels.thresholds.effective import EffectiveReproduction
from kernels.thresholds.matrices import batches

_SOLVED = [*map(apply, (*THRESHOLDS, *BIFURCATION, "equilibrium_eigenvalue")), RT]
_STAND_INS = {x: parameter(f"${x.op}") for x in _SOLVED}
_OVER_TIME = (*REDUCTIONS, *WITH_MEMORY, "equilibrium")
_ELAPSED = parameter("$elapsed")


class Continued:
    """Moves the parameter as a `solve` does: after the scenario, and with its ties following.

    `initial` is (state, run), at each run's own value of the parameter.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        assert model.bifurcation
        self._model, self._settings, self._label = model, settings, model.bifurcation.label
        self._parameters = parameters = parameter_leaves(model)
        self._endemic = EndemicBranches(model, parameters, settings)
        self._between = Formula(model.bifurcation.between, parameters)
        starts = list(model.initial.values())
        self._initial = None if model.starts_from_an_output else Formula(starts, parameters)

    def _families(self, runs: Runs, initial: Floats) -> Iterator[tuple[slice, Family]]:
        runs, every = replace(runs, reference=None), np.arange(len(runs))
        for part in batches(len(runs), 2 * len(self._endemic.states)):
            yield part, self._family(runs.take(every[part]), initial[:, part])

    def _family(self, runs: Runs, initial: Floats) -> Family:
        def at(value: Floats, chosen: Integers) -> tuple[Floats, Floats]:
            values = runs.take(chosen).with_value(self._label, value).values
            return values, self._initial(values) if self._initial else initial[:, chosen]

        low, high = self._between(runs.values)
        return Family(at, low, np.where(low < high, high, np.nan))

    def critical(self, runs: Runs, initial: Floats) -> Critical:
        r0, backward = np.empty((2, len(runs)))
        result = Critical(r0, backward, np.full(len(runs), BranchStatus.FOUND, np.int8))
        for part, family in self._families(runs, initial):
            found = critical(self._endemic, family)
            r0[part], backward[part], result.status[part] = found.r0, found.backward, found.status
        return result

    def diagram(self, runs: Runs, initial: Floats, nodes: Sequence[Node]) -> tuple[Diagram, Floats]:
        """Also `nodes` as a run has them that stays at each point: (node, run, point)."""
        family = self._family(replace(runs, reference=None), initial)
        found = diagram(self._endemic, family)
        owner, _ = np.nonzero(places := found.kind != NO_POINT)
        z, nodes = found.z[:, places], self._at_rest(nodes)
        values, starts = family.at(z[-1], owner)
        threshold = self._endemic.reproduction.evaluate(values, starts, growth=True)
        own = critical(self._endemic, family)
        solved = [threshold.r0, threshold.growth_rate, own.r0[owner], own.backward[owner]]
        solved += [found.eigenvalue[places], self._rt(nodes, values, z[:-1])]
        formula = Formula(nodes, self._parameters, self._endemic.states, [*_STAND_INS.values()])
        result = np.full((len(nodes), *found.kind.shape), np.nan)
        result[:, places] = formula(values, z[:-1], np.array(solved))
        return found, result

    def _rt(self, nodes: Sequence[Node], values: Floats, x: Floats) -> Floats:
        if _STAND_INS[RT] not in walk(nodes):
            return np.full(x.shape[1], np.nan)
        effective = EffectiveReproduction(self._model, self._parameters)
        inputs = Formula(self._at_rest(effective.inputs), self._parameters, self._endemic.states)
        return np.asarray(effective(values, inputs(values, x)[:, None])[0])

    def _at_rest(self, nodes: Sequence[Node]) -> list[Node]:
        """NaN for a counter, and for what times matter to, as a peak's or a discounted sum."""
        start, span = number(self._settings.start), self._settings.end - self._settings.start
        followed = set(self._endemic.states)

        def rule(node: Node, args: list[Node]) -> Node:
            if node.op == "state" and node not in followed:
                return self._model.initial[node] if is_internal(node.value) else NAN
            if node.op in _OVER_TIME and args[0].reads & Reads.TIME:
                return NAN
            if node.op in ("equilibrium", "final", "at", "peak"):
                return args[0]
            if node.op == "integral":
                return span * args[0]
            if node.op == "cumulative" and len(args) == 1:
                return _ELAPSED * args[0]
            if node.op == "lag":
                return substitute(args[:1], {_ELAPSED: _ELAPSED - args[1]})[0]
            node = _STAND_INS.get(node) or rebuilt(node, args)
            return NAN if node.reads & (Reads.RUN | Reads.REFERENCE) else node

        return substitute(rewrite(nodes, rule), {TIME: start, _ELAPSED: number(span)})
