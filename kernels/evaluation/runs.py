"""A batch of runs: its parameter values, the ties that hold between them, and its results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kernels.algebra.graph import Node
from kernels.arrays import Array, Flags, Floats, Integers
from kernels.evaluation.assignments import Ties
from kernels.language.model import Model

STEPS = ("step", "even_step")  # among the diagnostics, as in `Trajectories`


def parameter_leaves(model: Model) -> list[Node]:
    """In the order of the rows of `Runs.values`, of which each takes its `width`."""
    return model.parameters.leaves


@dataclass(frozen=True)
class Runs:
    """The parameter values of a batch, in one scenario."""

    values: Floats  # (parameter, run), in the model's order
    ties: Ties
    factors: Floats | None = None  # perturbations, for elasticities; they multiply a tie's result
    reference: "Runs | None" = (
        None  # the same runs in the reference scenario, unless these are they
    )
    steps: Floats | None = None  # a step for each run, in place of the settings'

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def take(self, runs: Integers | Flags) -> "Runs":
        return Runs(
            self.values[:, runs],
            self.ties,
            None if self.factors is None else self.factors[:, runs],
            None if self.reference is None else self.reference.take(runs),
            None if self.steps is None else self.steps[runs],
        )

    def with_value(self, label: str, value: Floats) -> "Runs":
        """The runs with one parameter set, and those tied to it following."""
        values = self.values.copy()
        values[self.ties.parameters.row(label)] = value
        self.ties.apply(values, self.factors, keep=label)
        return replace(self, values=values, steps=None)


def with_reference(scenarios: Sequence[Runs], position: int) -> list[Runs]:
    """With the one at this position as the reference of the others."""
    reference = replace(scenarios[position], reference=None)
    linked = [replace(runs, reference=reference) for runs in scenarios]
    linked[position] = reference
    return linked


@dataclass
class Results:
    """`values` are (time, run) or (run,). `diagnostics` are (run,), by their usual names.

    `errors` has the absolute errors of the values that a combination reads.
    """

    values: dict[Node, Floats] = field(default_factory=dict)
    diagnostics: dict[str, Array] = field(default_factory=dict)
    errors: dict[Node, Floats] = field(default_factory=dict)

    def put(self, runs: Integers, source: "Results", chosen: Flags) -> None:
        """Take over the values of the chosen runs of `source`, whose places here are `runs`."""
        for ours, theirs in ((self.values, source.values), (self.errors, source.errors)):
            for node, values in theirs.items():
                ours[node][..., runs] = values[..., chosen]

    def update(self, other: "Results") -> None:
        """Add what was found of other outputs, for the same runs."""
        self.values.update(other.values)
        self.errors.update(other.errors)
        self.note(**other.diagnostics)

    def note(self, **diagnostics: Array) -> None:
        """Keep the worst of each; of the steps the shortest, which serves every output."""
        for name, new in diagnostics.items():
            old = self.diagnostics.get(name)
            combine = np.fmin if name in STEPS else np.fmax
            self.diagnostics[name] = new if old is None else combine(old, new)
