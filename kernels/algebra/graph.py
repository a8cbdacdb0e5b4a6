"""Expressions as a hash-consed graph: equal subexpressions are one object.

That eliminates common subexpressions, and no walk is longer than the model's text. Nothing here
recurses, and no simplification changes a value: `0 * x` stays, since x may be NaN.

Truth is 1 or 0, and NaN where an operand is NaN, so that a failure never turns into a number.
"""

import hashlib
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntFlag
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np


class Reads(IntFlag):
    """What the value of a node needs, besides parameters."""

    STATE = 1
    TIME = 2
    RUN = 4  # a whole run or more: a reduction, R0, an equilibrium, a root
    REFERENCE = 8


# As plain integers, since arithmetic on flags is slow.
_STATE, _TIME, _RUN, _REFERENCE = map(int, Reads)

TRIGONOMETRY = ("sin", "cos", "tan")
UNARY_FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "tanh", "floor", *TRIGONOMETRY)
TIMES_OF_A_CONDITION = ("first_time", "last_time")  # NaN if it never holds
REDUCTIONS = ("final", "at", "peak", "peak_time", *TIMES_OF_A_CONDITION, "integral")
WITH_MEMORY = ("lag", "cumulative")  # they change during a run, and read its past
COMPARISONS = ("lt", "le", "eq")
THRESHOLDS = ("R0", "growth_rate")
BIFURCATION = ("R0_critical", "backward")
EQUILIBRIA = ("equilibrium", "equilibrium_eigenvalue")
_PER_RUN = frozenset((*REDUCTIONS, *THRESHOLDS, *BIFURCATION, *EQUILIBRIA, "solve", "window"))
_OWN_READS = {"state": _STATE, "time": _TIME, "reference": _REFERENCE}
_OWN_READS |= dict.fromkeys(("Rt", *WITH_MEMORY), _STATE | _TIME | _RUN)


def _compare(test: Callable[[float, float], bool]) -> Callable[[float, float], float]:
    return lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(test(a, b))


_FOLD: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "lt": _compare(float.__lt__),
    "le": _compare(float.__le__),
    "eq": _compare(float.__eq__),
    **{name: getattr(np, name) for name in UNARY_FUNCTIONS},
}


class Node:
    """An operation on `args`. `value` is a number, a leaf's name, or the data of the operation.

    `width` is how many numbers it stands for: 1, except for an array or a vector.
    """

    __slots__ = ("__weakref__", "args", "op", "reads", "size", "value", "width")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        reads, size = _OWN_READS.get(op, 0), 1
        for arg in args:
            reads |= arg.reads
            size += arg.size
        self.reads: int = (reads & _REFERENCE) | _RUN if op in _PER_RUN else reads
        self.size: int = min(size, 2**62)  # if written out as a tree
        self.width = len(args) if op == "vector" else 1

    @property
    def varies(self) -> bool:
        """Whether it changes during a run."""
        return bool(self.reads & (_STATE | _TIME))

    def __repr__(self) -> str:
        return f"<{self.op} {self.value}>" if not self.args else f"<{self.op} of {len(self.args)}>"

    def __add__(self, other: "Operand") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Operand") -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("sub", other, self)

    def __mul__(self, other: "Operand") -> "Node":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Node":
        return apply("mul", other, self)

    def __truediv__(self, other: "Operand") -> "Node":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("div", other, self)

    def __neg__(self) -> "Node":
        return apply("neg", self)

    def __abs__(self) -> "Node":
        return apply("abs", self)

    def __lt__(self, other: "Operand") -> "Node":
        return apply("lt", self, other)

    def __le__(self, other: "Operand") -> "Node":
        return apply("le", self, other)

    def __gt__(self, other: "Operand") -> "Node":
        return apply("lt", other, self)

    def __ge__(self, other: "Operand") -> "Node":
        return apply("le", other, self)


Operand = Node | float
Key = TypeVar("Key")

_NODES: WeakValueDictionary[Any, Node] = WeakValueDictionary()
_NODES_LOCK = threading.Lock()


def _intern(op: str, args: tuple[Node, ...], value: Any) -> Node:
    key = (op, args, value.hex() if op == "number" else value)
    with _NODES_LOCK:
        node = _NODES.get(key)
        if node is None:
            node = _NODES[key] = Node(op, args, value)
        return node


def number(value: float) -> Node:
    """A constant leaf. Those with the same bits are one node, so 0 and -0 are two."""
    return _intern("number", (), float(value))


def parameter(label: str) -> Node:
    """A leaf that is constant during a run."""
    return _intern("parameter", (), label)


def array(name: str, width: int) -> Node:
    """A parameter that stands for `width` values, which lie in consecutive rows of any input."""
    with _NODES_LOCK:
        node = _NODES.setdefault(("array", name, width), Node("parameter", (), name))
        node.width = width
        return node


def state(label: str) -> Node:
    """A leaf that changes during a run."""
    return _intern("state", (), label)


def is_internal(label: str) -> bool:
    """Whether the engine made this leaf. Its labels start with `$`, as no user's name can."""
    return label.startswith("$")


TIME = _intern("time", (), None)
RT = _intern("Rt", (), None)  # the effective reproduction number
ZERO, ONE, NAN, INFINITY = number(0), number(1), number(math.nan), number(math.inf)


def apply(op: str, *operands: Operand, value: Any = None) -> Node:
    """The node of an operation, with constants folded."""
    args = tuple([x if isinstance(x, Node) else number(x) for x in operands])
    return _simplified(op, args, value)


def _simplified(op: str, args: tuple[Node, ...], value: Any) -> Node:
    if op in _FOLD and args[0].op == "number" and args[-1].op == "number":
        with np.errstate(all="ignore"):
            return number(_FOLD[op](*(arg.value for arg in args)))
    if op == "element" and args[0].op == "vector":
        return args[0].args[int(value)]
    return _shortcut(op, args) or _intern(op, args, value)


def _shortcut(op: str, args: tuple[Node, ...]) -> Node | None:
    """The result, where it takes no operation: `x + 0`, `1 * x`, a choice that is decided."""
    if op == "ifelse" and args[0].op == "number":
        condition, then, otherwise = args
        if math.isnan(condition.value):
            return NAN
        return then if condition.value else otherwise
    if op in ("add", "sub") and args[1] is ZERO:
        return args[0]
    if op in ("mul", "div", "pow") and args[1] is ONE:
        return args[0]
    if (op == "add" and args[0] is ZERO) or (op == "mul" and args[0] is ONE):
        return args[1]
    if op == "sum" and all(x.op == "number" for x in args[0].args):
        return total(args[0].args)
    return None


def ifelse(condition: Node, then: Operand, otherwise: Operand) -> Node:
    """`then` if the condition is not 0, else `otherwise`; NaN if the condition is NaN."""
    return apply("ifelse", condition, then, otherwise)


def where(margin: Node, positive: Operand, otherwise: Operand) -> Node:
    """`positive` if the margin is above 0. Unlike `ifelse`, it takes `otherwise` for NaN."""
    return apply("where", margin, positive, otherwise)


def usually(margin: Node, positive: Node, otherwise: Node) -> Node:
    """As `where`, but compiled code skips the work of `otherwise` while no lane needs it."""
    if positive is otherwise:
        return positive
    if margin.op == "number":
        return positive if margin.value > 0 else otherwise
    return apply("usually", margin, positive, otherwise)


def lookup(x: Node, knots: Sequence[float], values: Sequence[float]) -> Node:
    """A staircase: `values[i]`, where i of the knots are at or below x."""
    return apply("lookup", x, value=(tuple(knots), tuple(values)))


def total(terms: Iterable[Node]) -> Node:
    """The sum as a chain of additions, from the first term on; 0 if there is none."""
    return sum(terms, ZERO)


def walk(roots: Iterable[Node], stop: Callable[[Node], Any] | None = None) -> Iterator[Node]:
    """Each node once, after its arguments. A node that `stop` accepts is taken as a leaf."""
    seen: set[Node] = set()
    path: list[Node] = []
    waiting = [iter(list(roots))]  # the roots, then the arguments of each node on the path
    while waiting:
        for node in waiting[-1]:
            if node not in seen:
                seen.add(node)
                if node.args and not (stop and stop(node)):
                    path.append(node)
                    waiting.append(iter(node.args))
                    break
                yield node
        else:
            waiting.pop()
            if path:
                yield path.pop()


def outermost(roots: Iterable[Node], wanted: Callable[[Node], Any]) -> list[Node]:
    """The wanted nodes that can be reached without passing through another."""
    return [node for node in walk(roots, wanted) if wanted(node)]


def leaves(roots: Iterable[Node], op: str) -> list[Node]:
    """Each node with this operation, once, in the order of `walk`."""
    return [node for node in walk(roots) if node.op == op]


def rebuilt(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    new = tuple(args)
    return node if new == node.args else _simplified(node.op, new, node.value)


def rewrite(roots: Iterable[Node], rule: Callable[[Node, list[Node]], Node]) -> list[Node]:
    """Replace each node, from the leaves up, by `rule(node, its new arguments)`."""
    roots = list(roots)
    new: dict[Node, Node] = {}
    for node in walk(roots):
        new[node] = rule(node, [new[arg] for arg in node.args])
    return [new[root] for root in roots]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """The roots with all replacements made at once, not in turn, and constants folded."""
    roots = list(roots)
    new: dict[Node, Node] = {}
    for node in walk(roots, replacements.__contains__):
        new[node] = replacements.get(node) or rebuilt(node, [new[arg] for arg in node.args])
    return [new[root] for root in roots]


def substitute_values(
    nodes: Mapping[Key, Node], replacements: Mapping[Node, Node]
) -> dict[Key, Node]:
    """`substitute` on the values of a mapping."""
    return dict(zip(nodes, substitute(nodes.values(), replacements), strict=True))


def substitute_items(
    nodes: Mapping[Node, Node], replacements: Mapping[Node, Node]
) -> dict[Node, Node]:
    """In the keys as well as the values."""
    keys = substitute(nodes, replacements)
    return dict(zip(keys, substitute(nodes.values(), replacements), strict=True))


def digests(roots: Iterable[Node], written: Callable[[Any], Any] = lambda x: x) -> list[str]:
    """For each root, a hash of what it computes, with the nodes' values as `written`."""
    roots = list(roots)
    hashes: dict[Node, str] = {}
    for node in walk(roots):
        text = repr((node.op, written(node.value), [hashes[arg] for arg in node.args]))
        hashes[node] = hashlib.sha256(text.encode()).hexdigest()[:16]
    return [hashes[root] for root in roots]


def subtracts(root: Node) -> bool:
    """Whether it holds a subtraction, and so may be far smaller than its terms."""
    return any(node.op in ("sub", "neg") for node in walk([root]))
