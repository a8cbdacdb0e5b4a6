"""The parts of an expression that repeat in time."""

from collections.abc import Iterable

from kernels.algebra.graph import (
    COMPARISONS,
    TIME,
    TRIGONOMETRY,
    Node,
    Reads,
    leaves,
    rebuilt,
    rewrite,
    substitute,
)


def with_waves_at(roots: Iterable[Node], moment: Node) -> list[Node]:
    """With each wave as it is at that moment, while all else still follows time."""

    def rule(node: Node, args: list[Node]) -> Node:
        node = rebuilt(node, args)
        return substitute([node], {TIME: moment})[0] if _is_wave(node) else node

    return rewrite(roots, rule)


def _is_wave(node: Node) -> bool:
    """A sine of time, or time set against its whole part, as in `t - 365*floor(t/365)`."""
    if node.reads != Reads.TIME:
        return False
    if node.op in ("add", "sub", *COMPARISONS):
        return all(x.varies for x in node.args) and any(x.varies for x in leaves([node], "floor"))
    return node.op in TRIGONOMETRY
