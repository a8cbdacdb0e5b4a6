"""Moving `reference` out of reductions, which see one run at a time.

`integral(reference(x) - x)` becomes `reference(integral(x)) - integral(x)`.
"""

from kernels.algebra.graph import (
    REDUCTIONS,
    Node,
    Reads,
    apply,
    outermost,
    rebuilt,
    rewrite,
    substitute,
)
from kernels.errors import Mistake

_POINTWISE = ("final", "at", "equilibrium")


def distribute_references(root: Node) -> Node:
    return rewrite([root], _rule)[0] if root.reads & Reads.REFERENCE else root


def _rule(node: Node, args: list[Node]) -> Node:
    if node.op == "reference":  # in the first scenario, reference(x) is x
        (inner,) = rewrite(args, lambda x, new: new[0] if x.op == "reference" else rebuilt(x, new))
        return apply("reference", inner)
    if node.op in (*REDUCTIONS, "equilibrium") and _compares_series(args[0]):
        return _distribute(node.op, args[0], args[1:])
    return rebuilt(node, args)


def _compares_series(node: Node) -> bool:
    return any(x.varies for x in outermost([node], lambda x: x.op == "reference"))


def _distribute(op: str, body: Node, rest: list[Node]) -> Node:
    if not _compares_series(body):
        return apply(op, body, *rest)
    if body.op == "reference":
        if any(x.op != "number" for x in rest):
            raise Mistake("with a time that is a parameter, write `reference(at(x, time))`.")
        return apply("reference", apply(op, body.args[0], *rest))
    if op in _POINTWISE:
        parts = outermost([body], lambda x: x.op == "reference" or not x.reads & Reads.REFERENCE)
        return substitute([body], {x: _distribute(op, x, rest) for x in parts if x.varies})[0]
    if op == "integral" and body.op in ("add", "sub", "neg"):
        return rebuilt(body, [_distribute(op, arg, rest) for arg in body.args])
    if op == "integral" and _is_scaled_by_a_constant(body):
        return rebuilt(body, [_distribute(op, x, rest) if x.varies else x for x in body.args])
    raise Mistake(
        f"`{op}` sees one scenario at a time. Compare its results: `reference({op}(x)) - {op}(x)`."
    )


def _is_scaled_by_a_constant(node: Node) -> bool:
    if node.op not in ("mul", "div"):
        return False
    left, right = (arg.varies for arg in node.args)
    return left != right if node.op == "mul" else left and not right
