"""The outputs that need a run, integrated so that one that fails does not take the others with it.

They share a run. Where that fails although the states alone can be had, the outputs are halved,
and each half is tried alone.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from kernels.algebra.graph import Node, apply, is_internal, walk
from kernels.arrays import Floats, Integers
from kernels.evaluation.coupling import CoupledSystem, Inputs
from kernels.evaluation.runs import Results, parameter_leaves
from kernels.integration.batch import Trajectories
from kernels.integration.integrator import Integrator
from kernels.integration.settings import Settings
from kernels.integration.status import Status
from kernels.language.model import Model

_MOST_HALVINGS = 6  # each compiles two more kernels


# Evaluators that differ only in their settings, as the check of a step does, share one.
@lru_cache(maxsize=32)
def _integrator_of(
    model: Model, parameters: tuple[Node, ...], outputs: tuple[Node, ...], start: float
) -> tuple[CoupledSystem, Integrator]:
    system = model.system
    coupled = CoupledSystem(system, parameter_leaves(model), parameters, outputs, start)
    signed = set(system.counters) - set(model.infected)  # a net benefit may be negative
    core = [x for x in system.states if x not in signed and not is_internal(x.value)]
    count = sum(x.varies for x in outputs)
    series, totals = coupled.outputs[:count], coupled.outputs[count:]
    positive = core if model.infected else ()
    return coupled, Integrator(coupled.system, coupled.parameters, series, totals, positive)


class TrajectoryOutputs:
    """`outputs` maps each to its expression in the states and in `parameters`.

    Those in `estimated` get their absolute errors too.
    """

    def __init__(
        self,
        model: Model,
        parameters: Sequence[Node],
        outputs: Mapping[Node, Node],
        estimated: Collection[Node],
    ) -> None:
        self._model = model
        self._outputs, self._estimated = outputs, set(estimated) & set(outputs)
        self._integrators = cache(partial(_integrator_of, model, tuple(parameters)))

    def __call__(
        self, own: Inputs, reference: Inputs, settings: Settings, steps: Floats | None
    ) -> Results:
        """`steps` are as in `Integrator.run`. A status is that of the worst output."""

        def run(expressions: Sequence[Node], runs: Integers | slice) -> Trajectories:
            coupled, integrator = self._integrators(tuple(expressions), settings.start)
            values, initial = (x[:, runs] for x in coupled.inputs(own, reference))
            given = None if steps is None else steps[runs]
            return integrator.run(values, initial, settings, given, bool(self._estimated))

        def solve(nodes: Sequence[Node], runs: Integers | slice) -> Results:
            return self._results(nodes, run([self._outputs[x] for x in nodes], runs))

        nodes = sorted(self._outputs, key=lambda x: not x.varies)
        results = solve(nodes, slice(None))
        failed = np.flatnonzero(results.diagnostics["status"] >= Status.INACCURATE)
        if len(failed) and len(nodes) > 1 and self._may_fail_alone():
            states = run([apply("final", x) for x in self._model.system.states], failed)
            if len(sound := failed[states.status < Status.INACCURATE]):
                _rescue(results, solve, nodes, sound, _MOST_HALVINGS)
        return results

    def _may_fail_alone(self) -> bool:
        """Whether any is more than a sum of states."""
        plain = ("state", "parameter", "number", "add", "sum", "vector", "final", "at")
        return any(x.reads and x.op not in plain for x in walk(self._outputs.values()))

    def _results(self, nodes: Sequence[Node], run: Trajectories) -> Results:
        results = Results(dict(zip(nodes, [*run.series, *run.totals], strict=True)))
        if self._estimated:
            errors = zip(nodes, run.absolute_errors, strict=True)
            results.errors = {x: error for x, error in errors if x in self._estimated}
        results.note(status=run.status, solver=run.solver, error_estimate=run.error)
        results.note(step=run.step, even_step=run.even_step)
        return results


# Not a closure: one that calls itself is a cycle, and would keep each batch until a collection.
def _rescue(
    results: Results,
    solve: Callable[[Sequence[Node], Integers], Results],
    nodes: Sequence[Node],
    runs: Integers,
    halvings: int,
) -> None:
    """Put into `results` what each half of the outputs gives alone."""
    for half in (nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]):
        found = solve(half, runs)
        made = found.diagnostics["status"] < Status.INACCURATE
        results.put(runs[made], found, made)
        if len(half) > 1 and halvings > 1 and not made.all():
            _rescue(results, solve, half, runs[~made], halvings - 1)
