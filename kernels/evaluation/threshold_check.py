"""What R0 rests on: a disease-free state at rest and near the start, and the right period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from kernels.algebra.graph import ZERO, is_internal
from kernels.arrays import Flags, Floats
from kernels.codegen.interpreter import Formula
from kernels.evaluation.evaluator import Evaluator
from kernels.evaluation.runs import Runs, parameter_leaves
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.periodic.periodicity import Seasons, names_of
from kernels.thresholds.periodic.rare_infection import RareInfection
from kernels.thresholds.periodic.reproduction import (
    AnyReproduction,
    PeriodicReproduction,
    reproduction_of,
)

_FAR = 1.25  # the ratio of R0 to its value at the start, or the inverse
_FAR_ACROSS_1 = 1.1  # the same, where one of them is above 1 and the other below
_MOST_ENTRIES = 2**21  # of V in all checked runs: a large model has fewer checked


class ThresholdCheck:
    """For a model with new infections."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, replace(settings, times=())

    @cached_property
    def reproduction(self) -> AnyReproduction:
        return reproduction_of(self.model, parameter_leaves(self.model), self.settings)

    @cached_property
    def _initial(self) -> Evaluator:
        before = replace(self.model, initial=self.model.initial_before_settling)
        return Evaluator(before, list(self.model.initial.values()), self.settings)

    @cached_property
    def _changing_parameters(self) -> Formula:
        """Of the initial states, a `[disease_free]` table needs only those that are parameters."""
        starts = [
            x if is_internal(state.value) else ZERO for state, x in self.model.initial.items()
        ]
        return Formula(starts, parameter_leaves(self.model))

    def initial(self, runs: Runs) -> Floats:
        """The states at the start, (state, run)."""
        found = self._initial(runs).values
        return np.array([found[value] for value in self.model.initial.values()])

    def not_at_rest(self, runs: Runs) -> Flags:
        """The runs in which the model's `[disease_free]` table is no equilibrium."""
        return ~self.reproduction.is_at_rest(runs.values, self._changing_parameters(runs.values))

    def aperiodic(self, runs: Runs) -> dict[str, Flags]:
        """Why the rates of some runs do not repeat with the model's `period`, and which runs."""
        if not isinstance(self.reproduction, PeriodicReproduction):
            return {}
        starts = Formula(
            list(self.model.initial_before_settling.values()), parameter_leaves(self.model)
        )
        found = self.reproduction.aperiodic(runs.values, starts(runs.values))
        return {cause: flags for cause, flags in found.items() if flags.any()}

    @cached_property
    def _rare(self) -> RareInfection:
        return RareInfection(self.model)

    @cached_property
    def _seasons(self) -> Seasons:
        return Seasons(self._rare, parameter_leaves(self.model), self.settings)

    def unseen_seasons(self, scenarios: Sequence[Runs]) -> str | None:
        """A warning, if some of these runs have seasons or pulses that R0 knows nothing of."""
        if not self.model.system.depends_on_time:
            return None
        return self._pulses_left_out() if self.model.period else self._lacks_a_period(scenarios)

    def _pulses_left_out(self) -> str | None:
        if not (events := next(iter(self._rare.listed_pulses), None)):
            return None
        return (
            f"R0 and growth_rate leave out the {len(events)} events that set "
            f"{names_of(events[0].changes)}, since each happens once. If they go on for ever, "
            "write them as one event with `every`."
        )

    def _lacks_a_period(self, scenarios: Sequence[Runs]) -> str | None:
        if not any(self._seasons(runs.values).any() for runs in scenarios):
            return None
        apart = ", in an experiment without [bifurcation]" if self.model.bifurcation else ""
        return (
            "The model looks periodic, but has no `period`. So R0 and growth_rate are those of "
            f"its rates at time {self.settings.start:g}, before any event, and do not say whether "
            "infection persists. For the threshold of the periodic system, give the period at the "
            f"top of the file, as in `period = 365`{apart}."
        )

    def doubts_of_the_branch(self, runs: Runs, f: Floats, v: Floats) -> Iterator[str]:
        """Warnings about `[bifurcation]`, from one run and its matrices F and V."""
        if not (bifurcation := self.model.bifurcation):
            return
        if (strains := _cycles_of_infection(f, v)) > 1:
            yield (
                f"The infected fall into {strains} groups that spread on their own, as strains "
                "do. [bifurcation] follows the one that first reaches R0 = 1, so R0_critical says "
                "nothing of the others. To follow another, set this one's transmission to 0."
            )
        if self.model.disease_free and not self.not_at_rest(runs).any():
            bounds = Formula(bifurcation.between, parameter_leaves(self.model))(runs.values)[:, 0]
            inside = np.linspace(bounds[0], bounds[1], 5)[1:-1]
            moved = runs.take(np.zeros(len(inside), int)).with_value(bifurcation.label, inside)
            if self.not_at_rest(moved).any():
                yield (
                    f"[disease_free] does not stay at rest as `{bifurcation.label}` moves, so R0 "
                    "is no threshold along the branch. Write it in terms of the parameters, or "
                    "leave it out to have it found."
                )

    def far_from_the_start(self, scenarios: Sequence[Runs], names: Sequence[str]) -> str | None:
        """A warning, if R0 says little about how some of these runs begin.

        There is none if the user chose the disease-free state, or starts from an equilibrium.
        """
        if self.model.disease_free or self.model.starts_from_an_output:
            return None
        stride = 1 + len(scenarios[0]) * len(self.model.infected) ** 2 // _MOST_ENTRIES
        scenarios = [runs.take(np.arange(0, len(runs), stride)) for runs in scenarios]
        pairs = [(runs.values, self.initial(runs)) for runs in scenarios]
        r0 = np.array([self.reproduction.evaluate(*x, growth=False).r0 for x in pairs])
        start = np.array([self.reproduction.at_the_start(*x) for x in pairs])
        low, high = np.minimum(r0, start), np.maximum(r0, start)
        far = high > low * np.where((low < 1) & (high > 1), _FAR_ACROSS_1, _FAR)
        if not far.any():
            return None
        worst = np.where(far, high - low, 0).argmax()
        scenario, run = np.unravel_index(worst, far.shape)
        chosen = [f"`{name}`" for name in compress(names, far.any(axis=1))]
        where = f", in scenario {' and '.join(chosen)}" if chosen else ""
        some = f" in {far.sum()} of {far.size} checked runs{where}. In one,"
        some = some if far.size > 1 else "."
        moves = self._moves(*(x[:, [run]] for x in pairs[scenario]))
        cures = ["give the state that you mean under [disease_free]"]
        cures = cures if self.reproduction.keeps_a_table else []
        cures += ["record `Rt`, which follows the run"] if self.model.derives("Rt") else []
        cure = ", or ".join(cures) or "go by the course of the infected, and not by R0 alone"
        return (
            f"R0 is taken at a disease-free state far from the start{some} "
            f"R0 is {r0.flat[worst]:.3g}, but {start.flat[worst]:.3g} at the start, since without "
            f"infection {moves}. {cure[0].upper()}{cure[1:]}."
        )

    def _moves(self, values: Floats, initial: Floats) -> str:
        """How the uninfected states of one run go to the disease-free state; the farthest two."""
        reproduction = self.reproduction
        start = reproduction.starting_values(values, initial)[:, 0]
        free = reproduction.disease_free(values, initial)[:, 0]
        every = zip(-np.abs(free - start), reproduction.free_rates, start, free, strict=True)
        moves = sorted(every, key=lambda x: x[0])
        seen = (x for x in moves if f"{x[2]:.3g}" != f"{x[3]:.3g}")
        farthest = [*seen][:2] or moves[:1]
        return " and ".join(
            f"`{x.value.strip('$')}` goes from {a:.3g} to {b:.3g}" for _, x, a, b in farthest
        )


def _cycles_of_infection(f: Floats, v: Floats) -> int:
    """How many irreducible blocks of F - V have new infections of their own."""
    from scipy.sparse.csgraph import connected_components

    _, block = connected_components((f > 0) | (v < 0), connection="strong")
    into, source = np.nonzero(f > 0)
    return len(set(block[into][block[into] == block[source]]))
