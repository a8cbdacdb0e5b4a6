"""Functions whose sensitivity indices are known exactly, for the tests and for calibration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class KnownFunction:
    """Of the parameters x0, x1 and so on. `explained(J)` is Var(E[y | x_J]), for a list J."""

    expression: str
    evaluate: Callable
    distributions: list
    explained: Callable
    draw: Callable  # independent samples, (parameter, sample), from their number and a generator
    correlations: list = field(default_factory=list)

    @property
    def names(self):
        return [f"x{i}" for i in range(len(self.distributions))]

    def experiment(self, **tables):
        for name in {"lhs", "shapley"} & tables.keys():
            tables[name] = {"correlations": self.correlations} | tables[name]
        model = {"parameters": dict.fromkeys(self.names, 0.5), "outputs": {"y": self.expression}}
        parameters = dict(zip(self.names, self.distributions, strict=True))
        return {"model": model, "parameters": parameters, "elasticities": False} | tables

    def _share(self, some):
        every = list(range(len(self.names)))
        return self.explained(list(some)) / self.explained(every) if some else 0

    @property
    def first_order(self):
        return np.array([self._share([i]) for i in range(len(self.names))])

    @property
    def shapley(self):
        """By the definition: over all 2^k subsets."""
        count = len(self.names)
        effects = np.zeros(count)
        for i in range(count):
            for size in range(count):
                for some in combinations(set(range(count)) - {i}, size):
                    gain = self._share([*some, i]) - self._share(some)
                    effects[i] += gain / (count * math.comb(count - 1, size))
        return effects


_ISHIGAMI_PARTS = {
    (0,): (1 + 0.1 * np.pi**4 / 5) ** 2 / 2,
    (1,): 7**2 / 8,
    (0, 2): 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50),
}
ISHIGAMI = KnownFunction(
    "sin(x0) + 7*sin(x1)^2 + 0.1*x2^4*sin(x0)",
    lambda x: np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0]),
    [{"uniform": [-np.pi, np.pi]}] * 3,
    lambda some: sum(part for needs, part in _ISHIGAMI_PARTS.items() if {*needs} <= {*some}),
    lambda samples, rng: rng.uniform(-np.pi, np.pi, (3, samples)),
)

_G = np.array([0, 1, 4.5, 9, 99])
SOBOL_G = KnownFunction(
    " * ".join(f"(abs(4*x{i} - 2) + {a}) / {1 + a}" for i, a in enumerate(_G)),
    lambda x: np.prod((np.abs(4 * x.T - 2) + _G) / (1 + _G), axis=-1).T,
    [{"uniform": [0, 1]}] * len(_G),
    lambda some: np.prod(1 + 1 / (3 * (1 + _G[some]) ** 2)) - 1,
    lambda samples, rng: rng.random((len(_G), samples)),
)


def linear_gaussian(slopes, spearman):
    """Of standard normals, with rank correlations for some pairs of positions."""
    slopes, covariance = np.array(slopes, float), np.eye(len(slopes))
    for (i, j), value in spearman.items():
        covariance[i, j] = covariance[j, i] = 2 * np.sin(np.pi * value / 6)
    with_y = covariance @ slopes
    return KnownFunction(
        " + ".join(f"{slope}*x{i}" for i, slope in enumerate(slopes)),
        lambda x: np.tensordot(slopes, x, 1),
        [{"normal": {"mean": 0, "sd": 1}}] * len(slopes),
        lambda some: with_y[some] @ np.linalg.solve(covariance[np.ix_(some, some)], with_y[some]),
        lambda samples, rng: rng.multivariate_normal(0 * slopes, covariance, samples).T,
        [[f"x{i}", f"x{j}", value] for (i, j), value in spearman.items()],
    )


CORRELATED = linear_gaussian([1, 1, 2, 0], {(1, 2): 0.7, (0, 3): -0.5})


def normal_loss(mean, sd):
    """E[max(g, 0)] - max(E[g], 0) for a normal gain g: the value of knowing it before choosing."""
    sd = np.asarray(sd, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = abs(mean) / sd
        return np.where(sd > 0, sd * (stats.norm.pdf(z) - z * stats.norm.sf(z)), 0)
