"""`[sobol]`: a Saltelli design on a scrambled Sobol' sequence, for Sobol indices."""

import numpy as np
from pydantic import Field

from kernels.arrays import Floats
from kernels.errors import Mistake
from kernels.reading.schema import Names, Section
from sweep.estimators import sobol
from sweep.estimators.statistic import Estimates, Statistic
from sweep.methods import uncertainty
from sweep.methods.study import Columns, Context, Samples, Study, in_group

_BITS = 30
_TERMS_OF_A_PAIR = 1000  # about as many as the bootstrap has bundles


class SobolOptions(Section):
    samples: Samples
    second_order: bool = False
    groups: dict[str, Names] = Field(default_factory=dict)


class Sobol(Study):
    Options = SobolOptions

    def __init__(self, options: SobolOptions, context: Context) -> None:
        super().__init__(options, context)
        self.samples, self.second_order = options.samples, options.second_order
        self.factor_of = self._factors(options.groups)
        factors = list(dict.fromkeys(self.factor_of.values()))
        mixed = ("AB", "BA") if self.second_order else ("AB",)
        self.rows = {"matrix": ["A", "B", *(f"{kind}:{x}" for kind in mixed for x in factors)]}
        self.coordinates = uncertainty.COORDINATES | {
            "parameter": factors,
            "other": factors,
            "base_samples": sobol.convergence_sizes(self.samples),
        }
        self._summarises = "lhs" not in context.methods
        if self.samples & (self.samples - 1):
            below = 1 << (self.samples.bit_length() - 1)
            self.warnings.append(
                f"[sobol] has {self.samples:,} samples, which is not a power of two: the design is "
                f"better balanced with {below:,} or {2 * below:,}."
            )

    def _factors(self, groups: dict[str, list[str]]) -> dict[str, str]:
        """The group of each parameter; outside any, a parameter is its own."""
        owners: dict[str, str] = {}
        for group, members in groups.items():
            with self.context.problems.at(self.context.place / "groups" / group):
                if not members:
                    raise Mistake("a group needs at least one parameter.")
                for member in members:
                    chosen = self.context.scope.select(member, "parameter")
                    if not set(chosen) & set(self.labels):
                        raise Mistake(f"`{member}` is not varied.")
                    if taken := [x for x in chosen if owners.setdefault(x, group) != group]:
                        raise Mistake(f"`{taken[0]}` is already in `{owners[taken[0]]}`.")
        for name in (set(groups) & set(self.labels)) - set(owners):
            cause = "a parameter outside the group has this name. Choose another."
            self.context.problems.add(self.context.place / "groups" / name, cause)
        return {label: owners.get(label, label) for label in self.labels}

    @property
    def held_values(self) -> int:
        """The rows of one sample, or the terms of every pair."""
        pairs = len(self.coordinates["parameter"]) ** 2 if self.second_order else 0
        return max(len(self.labels) * self.row_count, pairs * _TERMS_OF_A_PAIR)

    def values(self, samples: slice) -> Floats:
        from scipy.stats import qmc

        first, last, _ = samples.indices(self.samples)
        count = len(self.labels)
        sequence = qmc.Sobol(2 * count, bits=_BITS, rng=self.context.seed)
        # SciPy warns about a first draw that is no power of two, though it is only a part.
        head = sequence.random(1) if first == 0 else sequence.fast_forward(first).random(0)
        points = np.vstack([head, sequence.random(last - first - len(head))]).T
        points += 0.5 ** (_BITS + 1)  # the middle of its cell, so never 0
        a, b = self.scaled(points[:count])[:, None], self.scaled(points[count:])[:, None]
        owners = np.array(list(self.factor_of.values()))
        swapped = (owners[:, None] == np.array(self.coordinates["parameter"]))[..., None]
        mixed = [np.where(swapped, b, a), *([np.where(swapped, a, b)] if self.second_order else [])]
        return np.concatenate([a, b, *mixed], axis=1)

    def statistics(self, threshold: bool) -> dict[str, Statistic]:
        summary = uncertainty.statistics(threshold) if self._summarises else {}
        return summary | in_group("sobol", sobol.statistics(self.second_order))

    def analyse(self, columns: Columns) -> Estimates:
        summary = uncertainty.analyse(columns, rows=2)[0] if self._summarises else {}
        factors = len(self.coordinates["parameter"])
        found = sobol.sobol(columns.values, factors, self.context.seed, self.context.tolerance)
        return summary | in_group("sobol", found)
