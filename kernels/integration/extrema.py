"""Minima and maxima of several nodes that pass over NaN, as C's `fmin` and `fmax` do."""

from collections.abc import Iterable
from functools import reduce

from kernels.algebra.graph import ZERO, Node, apply, where


def least(nodes: Iterable[Node], initial: Node) -> Node:
    return reduce(lambda so_far, node: apply("least", node, so_far), nodes, initial)


def greater(node: Node, so_far: Node | float) -> Node:
    """`so_far` if `node` is NaN. It is one instruction, once it is compiled."""
    return -apply("least", -node, -so_far)


def largest_magnitude(nodes: Iterable[Node], initial: Node = ZERO) -> Node:
    return reduce(lambda so_far, node: where(abs(node) - so_far, abs(node), so_far), nodes, initial)
