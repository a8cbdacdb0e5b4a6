"""What the equations tell before a run: how fast it moves."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

from kernels.algebra.derivatives import Gradient, gradients, jvp, magnitudes, time_derivatives
from kernels.algebra.graph import (
    ONE,
    TIME,
    TRIGONOMETRY,
    ZERO,
    Node,
    Reads,
    apply,
    outermost,
    walk,
    where,
)
from kernels.algebra.indexed import is_indexed_sum
from kernels.arrays import Floats
from kernels.codegen.interpreter import Formula
from kernels.integration.control.richardson import RichardsonEstimator
from kernels.integration.mesh import Mesh
from kernels.language.model import System

_FEWEST_STEPS, _FEWEST_STEPS_IF_EVENTFUL = 16, 256
_STABLE = 2.5  # step times rate; RK4 is stable up to 2.78
# An error in a decay fades, but one in a growth or an oscillation lasts. Those rates count for
# more, or two passes that are both far too coarse could agree.
_LASTING = 5.25
# An outbreak from a few cases sets the timing of all that follows, and is over within some e-folds
# of its first growth. At so many steps to each, a pass times it to 1e-6 and can show so.
_E_FOLDS, _STEPS_PER_E_FOLD = 24, 24


class InitialStep:
    """Each run's first steps, from the Jacobian at its start and the time scale of its forcing."""

    def __init__(
        self,
        system: System,
        parameters: Sequence[Node],
        totals: Sequence[Node],
        forced: bool,
        estimator: RichardsonEstimator,
    ) -> None:
        """A long step could pass over something in rates that are `forced` by time, or rough."""
        self._per_e_fold = _STEPS_PER_E_FOLD / estimator.least_refinements[-1]
        self._fewest = _FEWEST_STEPS_IF_EVENTFUL if forced or estimator.is_rough else _FEWEST_STEPS
        self._fewest_adaptive = _FEWEST_STEPS_IF_EVENTFUL if forced else 1
        forcing = [x for x in walk([*system.rates.values(), *totals]) if x.reads == Reads.TIME]
        rates = [*_state_rates(system), _largest(map(_forcing_rate, forcing))]
        self._rates = Formula(rates, [*parameters, *system.states], [TIME])

    def __call__(
        self, inputs: Floats, start: float, span: float, tolerance: float
    ) -> tuple[Mesh, Floats]:
        """RK4's first steps, and the longest that any method may take."""
        states, growth, forcing = self._rates(inputs, np.full((1, inputs.shape[1]), start))
        steps = np.maximum(np.maximum(forcing * span, states * span / _STABLE), self._fewest)
        step = span / steps
        # The error goes as the step to the fourth. Later passes serve a tighter tolerance.
        per_e_fold = self._per_e_fold * min(1e-6 / tolerance, 1) ** 0.25
        finer = growth * per_e_fold * step > 1
        e_fold = 1 / np.where(finer, growth, 1)
        mesh = Mesh(
            step,
            early_step=np.where(finer, e_fold / per_e_fold, step),
            early_end=np.where(finer, start + _E_FOLDS * e_fold, -np.inf),
        )
        return mesh, span / np.maximum(forcing * span, self._fewest_adaptive)


def _state_rates(system: System) -> tuple[Node, Node]:
    """Roughly the Jacobian's spectral radius, weighted, and the fastest growth that it shows.

    Both are from its diagonal and its cycles of length 2.
    """
    found = outermost(system.rates.values(), is_indexed_sum)
    sums = [x for x in found if x.reads & Reads.STATE]
    rows = gradients(system.rates.values(), [*system.states, *sums])
    jacobian = dict(zip(system.states, rows, strict=True))
    position = {x: i for i, x in enumerate(system.states)}
    own = [row[x] for x, row in jacobian.items() if x in row]
    pairs = [
        (row.get(x, ZERO), jacobian[y].get(y, ZERO), slope * jacobian[y][x])
        for x, row in jacobian.items()
        for y, slope in row.items()
        if y in position and position[y] < position[x] and x in jacobian[y]
    ]
    loops = [loop for *_, loop in pairs]
    growth = [_larger_eigenvalue(*pair) for pair in pairs]
    bounds = []
    for direct, through_a_state in _feedback(sums, jacobian):
        own += direct
        bounds += magnitudes(direct)
        loops += through_a_state
        growth.append(apply("sqrt", _largest(through_a_state)))
    lasting = _largest([*own, apply("sqrt", _largest(map(abs, loops)))])
    radius = _largest([*(-rate for rate in own), *bounds, _LASTING * lasting])
    return radius, _largest([*own, *growth])


def _larger_eigenvalue(a: Node, d: Node, bc: Node) -> Node:
    """Of the matrix [[a, b], [c, d]]; NaN if it is complex."""
    return 0.5 * (a + d) + apply("sqrt", 0.25 * (a - d) * (a - d) + bc)


def _feedback(
    sums: Sequence[Node], jacobian: Mapping[Node, Gradient]
) -> Iterator[tuple[list[Node], list[Node]]]:
    """How fast indexed sums act on themselves: at once, and by way of one more state.

    All rows of a matrix product rise together, so these are row sums of the dense block that it
    stands for, and take O(n) nodes.
    """
    columns: dict[Node, Gradient] = {}
    for x, row in jacobian.items():
        for y, slope in row.items():
            if y is not x:
                columns.setdefault(y, {})[x] = slope

    def response(changes: Mapping[Node, Node]) -> Gradient:
        speeds: Gradient = {}
        for y, change in changes.items():
            for x, slope in columns.get(y, {}).items():
                speeds[x] = speeds.get(x, ZERO) + slope * change
        return speeds

    products: dict[tuple[Node, ...], list[Node]] = {}
    for node in sums:  # a matrix that is no array has a vector for each row
        key = node.args if node.args[0].op == "parameter" else node.args[-1:]
        products.setdefault(key, []).append(node)
    for product in products.values():
        speeds = response(dict.fromkeys(product, ONE))
        yield jvp(product, speeds), jvp(product, response(speeds))


def _forcing_rate(node: Node) -> Node:
    """One over the time that a wave takes to turn, or a smooth step or pulse to pass."""
    if node.op not in (*TRIGONOMETRY, "exp", "tanh"):
        return ZERO
    (speed,) = time_derivatives(node.args, {})
    if node.op in TRIGONOMETRY:
        return abs(speed)
    (curvature,) = time_derivatives([speed], {})
    if curvature is ZERO:  # a step, where the argument passes 0, if that is still to come
        return where(-(node.args[0] * speed), abs(speed), 0)
    return apply("sqrt", abs(curvature))


def _largest(nodes: Iterable[Node]) -> Node:
    """The largest of those that are finite."""
    candidates = (x for x in nodes if x is not ZERO)
    # 0 * x makes the margin NaN where x is infinite.
    return reduce(lambda best, x: where(x + 0 * x - best, x, best), candidates, ZERO)
