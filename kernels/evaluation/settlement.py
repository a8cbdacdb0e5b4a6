"""From the values that a design gives to the value of every parameter, in every scenario.

The order: fixed, given and tied values; solved parameters, once; the scenario, whose right sides
read the values so far; and the ties that it did not set, again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kernels.algebra.graph import Node, leaves
from kernels.arrays import Floats
from kernels.evaluation.evaluator import Evaluator
from kernels.evaluation.runs import Runs, Ties, parameter_leaves
from kernels.integration.integrator import Settings
from kernels.language.model import Model
from kernels.machine.interpreter import Formula

Scenario = Mapping[str, Node]

_MOST_SWEEPS = 30


class Settlement:
    def __init__(
        self,
        model: Model,
        given: Sequence[str],
        settings: Settings,
        scenarios: Sequence[Scenario] = ({},),
    ) -> None:
        labels = list(model.parameters)
        values = {x: p.value for x, p in model.parameters.items() if x not in given}
        self._defaults = np.array(
            [
                values[x].value if x in values and values[x].op == "number" else np.nan
                for x in labels
            ]
        )
        self.solved = {x: value for x, value in values.items() if value.op == "solve"}
        ties = {x: value for x, value in values.items() if value.op not in ("number", "solve")}
        self._ties = Ties(labels, ties)
        self._given = [self._ties.row[label] for label in given]
        self._solvers = {x: Evaluator(model, [node], settings) for x, node in self.solved.items()}
        self._parameters = parameter_leaves(model)
        self._scenarios = [
            (
                scenario,
                Formula(list(scenario.values()), self._parameters),
                Ties(labels, {x: tie for x, tie in ties.items() if x not in scenario}),
            )
            for scenario in scenarios
        ]

    def __call__(self, given: Floats, factors: Floats | None = None) -> list[Runs]:
        """The runs of each scenario. `factors` multiplies each parameter wherever it is set."""
        values = np.empty((len(self._defaults), given.shape[1]))
        values[:] = self._defaults[:, None]
        values[self._given] = given
        if factors is not None:
            values *= factors
        self._ties.apply(values, factors)
        common = self._calibrated(Runs(values, self._ties, factors))
        settled: list[Runs] = []
        for scenario, formula, ties in self._scenarios:
            values = common.values.copy() if scenario else common.values
            for (label, node), new in zip(scenario.items(), formula(common.values), strict=True):
                row = ties.row[label]
                nudged = factors is None or self._parameters[row] in leaves([node], "parameter")
                values[row] = new if nudged or factors is None else new * factors[row]
            if scenario:
                ties.apply(values, factors)
            settled.append(Runs(values, ties, factors, settled[0] if settled else None))
        return settled

    def _calibrated(self, runs: Runs) -> Runs:
        """Solve for each parameter in turn; several, until none moves the others any more."""
        if len(self.solved) > 1:
            for label, node in self.solved.items():
                middle = (node.args[1] + node.args[2]) / 2
                runs = runs.with_value(label, Formula([middle], self._parameters)(runs.values)[0])
        rows = [self._ties.row[label] for label in self.solved]
        values, active = runs.values, np.arange(len(runs) if rows else 0)
        for _ in range(_MOST_SWEEPS):
            if not len(active):
                break
            part = before = replace(runs, values=values).take(active)
            for label, node in self.solved.items():
                part = part.with_value(label, self._solvers[label](part).values[node])
            values[:, active] = part.values
            moved = np.abs(part.values[rows] - before.values[rows]) > 1e-9 * np.abs(
                part.values[rows]
            )
            active = active[moved.any(axis=0) & (len(rows) > 1)]
        values[np.ix_(rows, active)] = np.nan
        if rows:
            values[rows] *= 1 if runs.factors is None else runs.factors[rows]
            self._ties.apply(values, runs.factors)
        return replace(runs, values=values)
