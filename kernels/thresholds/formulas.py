"""The disease-free state, F, V and R0 as formulas, for a person to check. No result uses them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from kernels.algebra.derivatives import Gradient
from kernels.algebra.graph import (
    ZERO,
    Node,
    is_internal,
    number,
    parameter,
    rebuilt,
    rewrite,
    substitute,
    substitute_values,
)
from kernels.algebra.symbolic import Expression, as_text, is_small, tidy, to_sympy
from kernels.arrays import Floats
from kernels.codegen.interpreter import Formula
from kernels.integration.settings import Settings
from kernels.language.model import Model
from kernels.thresholds.reproduction import Reproduction

# Past these a formula is too long to read, and SymPy's time grows steeply.
_MOST_STATES, _MOST_LINKS, _MOST_NODES, _LONGEST_TEXT = 8, 10, 4000, 400
_STAND_IN = number(0.37)  # for a parameter that has no value until a run gives it one

Solution = dict[Expression, Expression]


@dataclass(frozen=True)
class NextGeneration:
    """Expressions as text. `r0` is the spectral radius of F V^-1 where `R0_status` is 0."""

    infected: tuple[str, ...]  # the rows and columns of F and V
    # The uninfected states that F and V need. If None, their names stand for their values there.
    disease_free: dict[str, str] | None
    f: tuple[tuple[str, ...], ...]
    v: tuple[tuple[str, ...], ...]
    r0: str | None  # None unless it is short


def next_generation_formulas(model: Model, start: float = 0.0) -> NextGeneration | None:
    """With rates as they are at `start`. None without such an R0, or if it is too large."""
    if model.period:
        return None
    if not model.derives_r0 or len(model.infected) > _MOST_STATES or model.parameters.matrices:
        return None
    reproduction = Reproduction(model, [*map(parameter, model.parameters)], Settings(start=start))
    f_rows, net_rows = reproduction.f.written_out(), reproduction.net.written_out()
    rows = [*f_rows, *net_rows]
    if sum(entry.size for row in rows for entry in row.values()) > _MOST_NODES:
        return None
    free = _disease_free(model, reproduction)
    known = free or {}
    f = _matrix(f_rows, model.infected).xreplace(known)
    v = f - _matrix(net_rows, model.infected).xreplace(known)
    f, v = f.applyfunc(tidy), v.applyfunc(tidy)
    shown = {x.name: as_text(value) for x, value in known.items() if not is_internal(x.name)}
    return NextGeneration(
        infected=tuple(x.value for x in model.infected),
        disease_free=None if free is None else shown,
        f=tuple(tuple(map(as_text, row)) for row in f.tolist()),
        v=tuple(tuple(map(as_text, row)) for row in v.tolist()),
        r0=_short(_spectral_radius(f, v, reproduction.matrix.entered)),
    )


def _short(formula: Expression | None) -> str | None:
    if formula is None or formula.has(sympy.nan, sympy.zoo):
        return None
    return text if len(text := as_text(formula)) <= _LONGEST_TEXT else None


def _matrix(rows: Sequence[Gradient], columns: Sequence[Node]) -> Expression:
    return sympy.Matrix([[to_sympy(row.get(x, ZERO)) for x in columns] for row in rows])


def _disease_free(model: Model, reproduction: Reproduction) -> Solution | None:
    """The symbolic equilibrium that agrees with the solver's, at the model's own values."""
    rates, initial, values = reproduction.free_rates, model.initial, _values(model)
    if model.starts_from_an_output:
        return None
    starts = _at_branches(
        substitute(reproduction.starting_point, initial), dict.fromkeys(values, _STAND_IN)
    )
    if len(rates) > _MOST_STATES or sum(x.size for x in (*rates.values(), *starts)) > _MOST_NODES:
        return None
    start = {to_sympy(x): tidy(to_sympy(node)) for x, node in zip(rates, starts, strict=True)}
    if model.disease_free or not rates:
        return start
    column = np.array([x.value for x in values.values()]).reshape(-1, 1)
    states = Formula([initial[x] for x in model.system.states], list(values))(column)
    solved = reproduction.disease_free(column, states)[:, 0]
    numbers = {to_sympy(x): sympy.Float(value.value) for x, value in values.items()}
    for candidate in _equilibria([to_sympy(rate) for rate in rates.values()], start):
        if _agrees([candidate[x].xreplace(numbers) for x in start], solved):
            state = {x: tidy(candidate[x]) for x in start}
            return state if all(map(_short, state.values())) else None
    return None


def _agrees(found: Sequence[Expression], solved: Floats) -> bool:
    if not all(x.is_Number and x.is_finite for x in found):
        return False
    return bool(np.abs(np.array(found, float) - solved).max() <= 1e-6 * np.abs(solved).max())


def _values(model: Model) -> dict[Node, Node]:
    """A number for each parameter."""
    values = {
        parameter(label): _STAND_IN if p.value.op == "solve" else p.value
        for label, p in model.parameters.items()
    }
    while (tied := substitute_values(values, values)) != values:
        values = tied
    return {
        x: value if value.op == "number" and np.isfinite(value.value) else _STAND_IN
        for x, value in values.items()
    }


def _at_branches(nodes: Sequence[Node], values: Mapping[Node, Node]) -> list[Node]:
    """Without the exceptions for special values, such as a perfect vaccine."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op == "where" and (margin := substitute(args[:1], values)[0]).op == "number":
            return args[1] if margin.value > 0 else args[2]
        return rebuilt(node, args)

    return rewrite(nodes, rule)


def _equilibria(rates: Sequence[Expression], start: Solution) -> list[Solution]:
    """Those of a linear system, with its totals as at the start, or of one quadratic."""
    states = list(start)
    if not all(map(is_small, rates)):
        return []
    slopes = sympy.Matrix(rates).jacobian(states).applyfunc(tidy)
    if slopes.has(*states):
        quadratic = rates[0].as_poly(*states) if len(states) == 1 else None
        roots = sympy.roots(quadratic) if quadratic and quadratic.degree() == 2 else ()
        return [{states[0]: root} for root in roots]
    if _links(slopes) > _MOST_LINKS or not is_small(sympy.Mul(*filter(None, slopes.diagonal()))):
        return []
    moved = sympy.Matrix([x - value for x, value in start.items()])
    totals = slopes.T.to_DM().to_field().nullspace(divide_last=True).to_Matrix() * moved
    equations, origin = sympy.Matrix([*rates, *totals]), dict.fromkeys(states, sympy.S.Zero)
    system = equations.jacobian(states).row_join(-equations.xreplace(origin))
    reduced, denominator, pivots = system.to_DM().rref_den()
    if pivots != tuple(range(len(states))):
        return []
    solution = reduced.to_Matrix()[: len(states), -1] / reduced.domain.to_sympy(denominator)
    return [dict(zip(states, solution, strict=True))]


def _links(matrix: Expression) -> int:
    return sum(row != column for row, column in matrix.todok())


def _spectral_radius(f: Expression, v: Expression, entered: list[int]) -> Expression | None:
    """Of F V^-1, where that has rank one or new infections enter two states at most."""
    if _links(v) > _MOST_LINKS or not all(v.diagonal()):
        return None
    # Each entry is one symbol while V is inverted, so that no sum is multiplied out.
    masked, rates = sympy.zeros(v.rows), {}
    for (row, column), entry in v.todok().items():
        sign, mask = 1 if row == column else -1, sympy.Dummy()
        masked[row, column], rates[mask] = sign * mask, tidy(sign * entry)
    adjugate, determinant = masked.to_DM().inv_den()
    visits = adjugate.to_Matrix()[:, entered] / adjugate.domain.to_sympy(determinant)
    visits = visits.applyfunc(tidy).xreplace(rates)
    k = (f[entered, :] * visits).applyfunc(tidy)
    if _has_rank_one(f[entered, :]) or _has_rank_one(k):
        return tidy(k.trace())
    if k.rows != 2:
        return None
    (a, b), (c, d) = k.tolist()
    if not b or not c:
        return sympy.Function("max")(a, d)
    if not a and not d:
        return sympy.sqrt(tidy(b * c), evaluate=False)
    return (tidy(a + d) + sympy.sqrt(tidy(a - d) ** 2 + 4 * tidy(b * c))) / 2


def _has_rank_one(matrix: Expression) -> bool:
    (row, column), pivot = next(iter(matrix.todok().items()), ((0, 0), 0))
    minors = matrix * pivot - matrix[:, column] * matrix[row, :]
    return not any(map(tidy, minors))
