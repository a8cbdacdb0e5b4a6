"""The key `correlations`: rank correlations between pairs of parameters."""

from itertools import combinations
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from kernels.arrays import Floats
from kernels.errors import Mistake
from kernels.reading.schema import Number
from sweep.methods.design import DesignContext
from sweep.sampling.correlation import is_possible


def _triple(written: Any) -> Any:
    if not isinstance(written, list | tuple) or len(written) != 3:
        raise Mistake('write each correlation as a list of three: [["a", "b", 0.6], ...].')
    return written


Correlation = Annotated[tuple[str, str, Number], BeforeValidator(_triple)]


def read_correlations(
    context: DesignContext, written: list[Correlation], drawn: list[str]
) -> tuple[list[str], Floats]:
    """Those of the `drawn` parameters that are in a pair, and their matrix of correlations."""
    place, pairs = context.place / "correlations", {}
    for i, (*keys, value) in enumerate(written):
        with context.problems.at(place / i):
            names = [_one_drawn(context, key, drawn) for key in keys]
            if names[0] == names[1] or frozenset(names) in pairs:
                raise Mistake("give each pair of two different parameters once.")
            if not -1 < value < 1:
                raise Mistake("it must lie between -1 and 1. For 1 or -1, tie the parameters.")
            pairs[frozenset(names)] = value
    labels = [label for label in drawn if any(label in pair for pair in pairs)]
    matrix = np.array(
        [[pairs.get(frozenset((a, b)), float(a == b)) for a in labels] for b in labels]
    )
    if labels and not is_possible(matrix):
        cause = "they contradict each other: the matrix is not positive definite."
        context.problems.add(place, f"{cause} A pair that is not given counts as 0.")
    return labels, matrix


def pairs_in(labels: list[str], matrix: Floats) -> dict[frozenset[str], float]:
    """The correlations that are not 0."""
    pairs = combinations(enumerate(labels), 2)
    return {frozenset((a, b)): matrix[i, j] for (i, a), (j, b) in pairs if matrix[i, j]}


def _one_drawn(context: DesignContext, key: str, drawn: list[str]) -> str:
    label, *others = context.scope.select(key, "parameter")
    if others:
        raise Mistake(f"`{key}` has several elements. Name one, such as `{label}`.")
    if label not in drawn:
        raise Mistake(f"`{label}` is not drawn from a distribution.")
    if context.distributions[label].joint:
        raise Mistake(f"`{label}` is a share of a Dirichlet, which sets its correlations.")
    return label
