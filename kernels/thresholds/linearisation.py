"""The equations where no one is infected, and their slopes as an infection starts."""

from collections.abc import Mapping, Sequence

from kernels.algebra.bordered import BorderedJacobian
from kernels.algebra.derivatives import at_zero, jvp
from kernels.algebra.graph import (
    COMPARISONS,
    ONE,
    ZERO,
    Node,
    apply,
    ifelse,
    leaves,
    parameter,
    rebuilt,
    rewrite,
    state,
    substitute,
    walk,
)


def linearised(nodes: Sequence[Node], infected: Sequence[Node]) -> BorderedJacobian:
    """Each node's derivatives by the infected states, where those are 0."""
    jacobian = BorderedJacobian.of(with_ties_broken(nodes, infected), infected)
    return jacobian.rewritten(lambda entries: at_zero(entries, infected))


def first_order(nodes: Sequence[Node], infected: Sequence[Node]) -> list[Node]:
    """Each node's part that is linear in the infected states, where those are near 0."""
    directions = {x: state(f"$direction {i}$") for i, x in enumerate(infected)}
    slopes = at_zero(jvp(with_ties_broken(nodes, infected), directions), infected)
    return substitute(slopes, {direction: x for x, direction in directions.items()})


def per_infected(nodes: Sequence[Node], infected: Sequence[Node]) -> BorderedJacobian:
    """Each node's coefficients of the infected states, at any state.

    They are its derivatives, with each factor and divisor of an infected state held fixed. Where no
    one is infected, they are those of `linearised`.
    """
    nodes = with_ties_broken(nodes, infected)
    parts = list(walk(nodes))
    vanishing = {x for x, y in zip(parts, at_zero(parts, infected), strict=True) if y is ZERO}
    held: dict[Node, Node] = {}

    def hold(node: Node) -> Node:
        return held.setdefault(node, parameter(f"$held {len(held)}")) if node.varies else node

    new: dict[Node, Node] = {}
    for node in parts:
        args = [new[arg] for arg in node.args]
        if node.op in ("mul", "div") and node in vanishing:
            fixed = 1 if node.args[0] in vanishing else 0
            args[fixed] = hold(node.args[fixed])
        new[node] = rebuilt(node, args)
    jacobian = BorderedJacobian.of([new[node] for node in nodes], infected)
    restored = {leaf: node for node, leaf in held.items()}
    return jacobian.rewritten(lambda entries: substitute(entries, restored))


def with_ties_broken(nodes: Sequence[Node], infected: Sequence[Node]) -> list[Node]:
    """As the first infected would break them: `ifelse(I > 0, beta*I, 0)` has slope beta."""

    def rule(node: Node, args: list[Node]) -> Node:
        node = rebuilt(node, args)
        if node.op not in COMPARISONS:
            return node
        margin = args[1] - args[0]
        (slope,) = jvp([margin], dict.fromkeys(infected, ONE))
        return node if slope is ZERO else ifelse(margin, node, apply(node.op, 0, slope))

    return rewrite(nodes, rule)


def disease_free_rates(
    rates: Mapping[Node, Node], infected: Sequence[Node], readers: Sequence[Node]
) -> dict[Node, Node]:
    """The rates without infection, of the uninfected states that `readers` depend on in any way."""
    others = [x for x in rates if x not in infected]
    free = dict(zip(others, at_zero([rates[x] for x in others], infected), strict=True))
    needed: set[Node] = set()
    while more := {x for x in leaves(readers, "state") if x in free and x not in needed}:
        needed |= more
        readers = [free[x] for x in more]
    return {x: rate for x, rate in free.items() if x in needed}
