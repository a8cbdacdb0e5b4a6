"""The disease-free state: where the uninfected go, from the start, with no one infected."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from kernels.algebra.graph import ZERO, Node, is_internal, parameter
from kernels.arrays import Flags, Floats
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.sources import Sources
from kernels.thresholds.steady_state import SteadyStates

_AT_REST = 1e-6  # of the terms of a rate: a table is typed with few digits


class DiseaseFreeState:
    """Of the states in `free_rates`. `rates` and `new` are the model's, with no time in them.

    `values` are (parameter, run), and `initial` is (state, run).
    """

    keeps_a_table = True  # whether a `[disease_free]` table is the state, and not just its start

    def __init__(
        self,
        model: Model,
        parameters: Sequence[Node],
        settings: Settings,
        rates: Mapping[Node, Node],
        new: Mapping[Node, Node],
        free_rates: Mapping[Node, Node],
    ) -> None:
        self.model, self.parameters, self.settings = model, parameters, settings
        self.states, self.infected = model.system.states, list(model.infected)
        self.rates, self.new, self.free_rates = rates, new, free_rates

    @cached_property
    def steady_states(self) -> SteadyStates:
        declared = self.model.conserved
        totals = [{x: w for x, w in total.items() if x not in self.infected} for total in declared]
        return SteadyStates(self.free_rates, self.parameters, totals=totals)

    @cached_property
    def sources(self) -> Sources:
        """Where the infected go back to, judged at the default values."""
        values = {parameter(x): p.value for x, p in self.model.parameters.singles.items()}
        typical = {x: value.value for x, value in values.items() if value.op == "number"}
        return Sources(self.rates, self.infected, self.new, typical)

    @cached_property
    def starting_point(self) -> list[Node]:
        """Where the search for the disease-free state begins, in terms of the initial states."""
        given = self.model.disease_free
        if given:  # a parameter that events change keeps its starting value
            point = {x: given.get(x, x if is_internal(x.value) else ZERO) for x in self.free_rates}
        else:
            point = self.sources.put_back()
        return [point[x] for x in self.free_rates]

    @cached_property
    def starting_values(self) -> Formula:
        """The `starting_point`, (state, run), as a function of `values` and `initial`."""
        return Formula(self.starting_point, self.parameters, self.states)

    def disease_free(self, values: Floats, initial: Floats) -> Floats:
        """The states of `free_rates`, NaN where there is no disease-free equilibrium."""
        x = self.starting_values(values, initial)
        if not self.model.disease_free:
            x = self.steady_states.find(values, x, self.settings, stability=False).state
        return x

    def is_at_rest(self, values: Floats, initial: Floats) -> Flags:
        """False where the disease-free state is no equilibrium; true if a parameter is NaN."""
        free = self.disease_free(values, initial)
        unknown = np.isnan(values).any(axis=0)
        return np.asarray(self.steady_states.at_rest(values, free, _AT_REST).all(axis=0) | unknown)
