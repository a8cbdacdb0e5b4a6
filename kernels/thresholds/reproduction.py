"""R0 by the next-generation matrix (van den Driessche and Watmough, 2002), with its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.algebra.derivatives import at_zero
from kernels.algebra.graph import TIME, ZERO, Node, number, substitute_values
from kernels.arrays import Floats, Integers
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.disease_free import DiseaseFreeState
from kernels.thresholds.linearisation import disease_free_rates, linearised
from kernels.thresholds.matrices import batches
from kernels.thresholds.next_generation import NextGenerationMatrix, R0Status
from kernels.thresholds.spectra import leading_eigenvalue


@dataclass(frozen=True)
class Threshold:
    """For each run: R0, NaN unless its `R0Status` is 0, and the growth rate per unit of time."""

    r0: Floats
    growth_rate: Floats
    status: Integers


class Reproduction(DiseaseFreeState):
    """F and V at the disease-free state, with rates as at the start."""

    def __init__(self, model: Model, parameters: Sequence[Node], settings: Settings) -> None:
        infected, at_start = list(model.infected), {TIME: number(settings.start)}
        rates = substitute_values(model.system.rates, at_start)
        new = substitute_values(model.new_infections, at_start)
        self.f = linearised([new.get(x, ZERO) for x in infected], infected)
        self.net = linearised([rates[x] for x in infected], infected)  # F - V
        imports = [x for x in at_zero([rates[x] for x in infected], infected) if x is not ZERO]
        needed = [*self.f.nodes, *self.net.nodes, *imports, *new.values()]
        free_rates = disease_free_rates(rates, infected, needed)
        super().__init__(model, parameters, settings, rates, new, free_rates)
        inputs = parameters, list(free_rates)
        self._imports = Formula(imports, *inputs)
        self.matrix = NextGenerationMatrix(self.f, self.net, *inputs)

    def matrices(self, values: Floats, free: Floats) -> tuple[Floats, Floats]:
        """F and V at the disease-free state `free`, each (row, column, run)."""
        _, v, net = self.matrix.parts(values, free)
        return net + v, v

    def at_the_start(self, values: Floats, initial: Floats) -> Floats:
        """What R0 would be if the uninfected stayed as they start, with the infected put back."""
        x, result = self.starting_values(values, initial), np.empty(values.shape[1])
        for runs in batches(len(result), len(self.infected)):
            f, v, _ = self.matrix.parts(values[:, runs], x[:, runs])
            result[runs], _ = self.matrix.spectral_radius(f, v)
        return result

    def evaluate(self, values: Floats, initial: Floats, growth: bool) -> Threshold:
        """The growth rate is NaN unless it is asked for by `growth`."""
        count = values.shape[1]
        result = Threshold(np.empty(count), np.full(count, np.nan), np.empty(count, np.int8))
        for runs in batches(count, len(self.infected)):
            given = values[:, runs]
            free = self.disease_free(given, initial[:, runs])
            exists = (free >= 0).all(axis=0) & (self._imports(given, free) == 0).all(axis=0)
            f, v, net = self.matrix.parts(given, free)
            r0, status = self.matrix.spectral_radius(f, v)
            if len(free):  # a population that has died out has no shares: 0/0
                exists &= free.any(axis=0) | (status != R0Status.NOT_DIFFERENTIABLE)
            status[~exists] = R0Status.NO_DISEASE_FREE_STATE
            result.status[runs] = status
            result.r0[runs] = np.where(status == R0Status.VALID, r0, np.nan)
            if growth:
                result.growth_rate[runs] = np.where(exists, leading_eigenvalue(net), np.nan)
        result.growth_rate[~np.isfinite(result.growth_rate)] = np.nan
        return result
