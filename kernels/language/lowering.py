"""From a syntax tree to a graph of single elements. Names stay open, as `name` leaves."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from kernels import limits
from kernels.algebra.graph import ONE, TIME, ZERO, Node, apply, ifelse, number, total
from kernels.errors import Mistake, suggestion
from kernels.language.entries import Entry
from kernels.language.interpolation import interpolate, series_in
from kernels.language.strata import Shape, Strata, check_rank
from kernels.language.syntax import Call, Chain, Comprehension, Items, Literal, Name, Tree, parse
from kernels.reading.numbers import looks_numeric, to_number
from kernels.reading.tables import names_a_table

TRIGONOMETRY = ("sin", "cos", "tan")
_ARITY = dict.fromkeys(
    ("exp", "log", "log10", "sqrt", "abs", "tanh", "floor", *TRIGONOMETRY), 1
) | {"final": 1, "peak": 1, "peak_time": 1, "integral": 1, "equilibrium": 1, "reference": 1}
_ARITY |= {"at": 2, "ifelse": 3, "pi": 0}
FUNCTIONS = (*_ARITY, "min", "max", "sum", "interpolate")
_OTHER_SPELLINGS = {"ln": "log(x)", "pow": "x^y", "if": "ifelse(condition, a, b)"}


def _negation(x: Node) -> Node:
    return apply("eq", x, 0)


def _truth(x: Node) -> Node:
    return ifelse(x, 1, 0)


_OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": Node.__add__,
    "-": Node.__sub__,
    "*": Node.__mul__,
    "/": Node.__truediv__,
    "and": lambda a, b: ifelse(a, _truth(b), 0),
    "or": lambda a, b: ifelse(a, 1, _truth(b)),
}
_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": Node.__lt__,
    "<=": Node.__le__,
    ">": Node.__gt__,
    ">=": Node.__ge__,
    "==": lambda a, b: apply("eq", a, b),
    "!=": lambda a, b: _negation(apply("eq", a, b)),
}


def name_leaf(label: str) -> Node:
    return apply("name", value=label)


@dataclass(frozen=True)
class _Context:
    entry: Entry
    position: tuple[tuple[str, int], ...]
    indices: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    in_trigonometry: bool = False


class Lowering:
    """Lowers the entries of one model, and remembers what they used."""

    def __init__(self, strata: Strata, shapes: Mapping[str, Shape]) -> None:
        self.strata, self.shapes = strata, shapes
        self.used: set[str] = set()
        self.bare_pi: list[Entry] = []
        self._terms = 0
        self._unknown: dict[str, None] = {}

    def lower(self, entry: Entry, value: Any = None) -> Node:
        """The entry's value, or another expression in its place."""
        value = entry.value if value is None else value
        if not isinstance(value, str) or looks_numeric(value):
            return number(to_number(value))
        self._unknown.clear()
        node = self._node(parse(value), _Context(entry, entry.position))
        if self._unknown:
            raise Mistake(" ".join(self._undefined(name) for name in list(self._unknown)[:10]))
        return node

    def _undefined(self, name: str) -> str:
        hint = " Time is `t`." if name == "time" else suggestion(name, self.shapes)
        if name in ("R0", "growth_rate"):
            hint = " It is derived once the model has `infected` and [new_infections]."
        return f"`{name}` is not defined.{hint}"

    def _node(self, tree: Tree, context: _Context) -> Node:
        self._terms += 1
        if self._terms > limits.TERMS:
            raise Mistake(f"the model has more than the limit of {limits.TERMS:,} terms.")
        match tree:
            case Literal(float(value)):
                return number(value)
            case Name():
                return self._name(tree, context)
            case Call():
                return self._call(tree, context)
            case Chain(_, rest) if rest[0][0] in _COMPARISONS:
                return self._comparison(tree, context)
            case Chain(first, rest):
                node = self._node(first, context)
                for sign, operand in rest:
                    node = _OPERATORS[sign](node, self._node(operand, context))
                return node
        raise Mistake("text and lists belong in `interpolate`, and `for` in `sum`, `min` or `max`.")

    def _comparison(self, chain: Chain, context: _Context) -> Node:
        trees = [chain.first, *(operand for _, operand in chain.rest)]
        sides = self._as_levels(trees, context) or [self._node(tree, context) for tree in trees]
        tests = [_COMPARISONS[sign](*sides[i : i + 2]) for i, (sign, _) in enumerate(chain.rest)]
        return reduce(_OPERATORS["and"], tests)

    def _as_levels(self, trees: Sequence[Tree], context: _Context) -> list[Node]:
        """The positions compared in `age == child` or `j < age`; nothing for other comparisons."""
        words = [t.name if isinstance(t, Name) else getattr(t, "value", None) for t in trees]
        bound = {name: (name, i) for name, i in context.position if name not in self.shapes}
        bound |= context.indices
        strata = [bound[word][0] for word in words if word in bound]
        if not strata:
            return []
        levels = [f"{word:g}" if isinstance(word, float) else str(word) for word in words]
        return [
            number(bound[x][1] if x in bound else self.strata.position(strata[0], x))
            for x in levels
        ]

    def _name(self, tree: Name, context: _Context) -> Node:
        name = tree.name
        if name == "t" and tree.subscripts is None:
            return TIME
        if name == "pi" and name not in self.shapes:
            if not context.in_trigonometry:
                self.bare_pi.append(context.entry)
            return number(math.pi)
        if name not in self.shapes:
            self._unknown[name] = None
            return ONE
        if name != context.entry.name:
            self.used.add(name)
        shape = self.shapes[name]
        subscripts = shape if tree.subscripts is None else tree.subscripts
        check_rank(name, shape, subscripts)
        index = [self._level(name, shape, subscripts, axis, context) for axis in range(len(shape))]
        inside = all(0 <= i < size for i, size in zip(index, self.strata.sizes(shape), strict=True))
        return name_leaf(self.strata.label(name, shape, index)) if inside else ZERO

    def _level(
        self, name: str, shape: Shape, subscripts: Sequence[str], axis: int, context: _Context
    ) -> int:
        stratum, subscript = shape[axis], subscripts[axis]
        word, shift = _without_shift(subscript)
        if word in context.indices:
            over, level = context.indices[word]
            if over != stratum:
                raise Mistake(f"`{word}` runs over `{over}`, but `{name}` needs `{stratum}` there.")
            return level + shift
        if word != stratum:
            return self.strata.position(stratum, subscript)
        levels = [level for bound, level in context.position if bound == stratum]
        uses = [i for i, other in enumerate(subscripts) if _without_shift(other)[0] == stratum]
        if not levels or (len(levels) > 1 and len(uses) != len(levels)):
            raise Mistake(
                f"which level of `{stratum}` is meant for `{name}`? Name one, write `sum({name})`, "
                f"or put `{stratum}` once in the key."
            )
        return levels[uses.index(axis) % len(levels)] + shift

    def _call(self, call: Call, context: _Context) -> Node:
        function, count = call.function.casefold(), len(call.args)
        if function == "interpolate":
            return self._interpolation(call.args, context)
        if function in ("sum", "min", "max"):
            terms = self._terms_of(function, call.args, context)
            return (
                total(terms)
                if function == "sum"
                else reduce(lambda a, b: apply(function, a, b), terms)
            )
        if function not in (*_ARITY, "-", "^", "not"):
            raise Mistake(f"`{call.function}` is not a function.{self._call_hint(call.function)}")
        if _ARITY.get(function, count) != count:
            raise Mistake(f"`{function}` takes {_ARITY[function]} argument(s), not {count}.")
        if function == "pi":
            return number(math.pi)
        if function in TRIGONOMETRY:
            context = replace(context, in_trigonometry=True)
        args = [self._node(arg, context) for arg in call.args]
        if function == "not":
            return _negation(*args)
        return apply({"-": "neg", "^": "pow"}.get(function, function), *args)

    def _call_hint(self, name: str) -> str:
        if name in self.shapes:
            return f" To multiply, write `{name} * (...)`; for its value at time t, just `{name}`."
        if name in _OTHER_SPELLINGS:
            return f" Write `{_OTHER_SPELLINGS[name]}`."
        return suggestion(name, FUNCTIONS)

    def _terms_of(self, function: str, args: Sequence[Tree], context: _Context) -> list[Node]:
        if len(args) > 1:
            return [self._node(arg, context) for arg in args]
        if args and isinstance(args[0], Comprehension):
            names, shape = zip(*args[0].loops, strict=True)
            for stratum in set(shape) - set(self.strata.levels):
                raise Mistake(
                    f"`{stratum}` is not a stratum.{suggestion(stratum, self.strata.levels)}"
                )
            loops = (
                zip(names, zip(shape, i, strict=True), strict=True)
                for i in self.strata.indices(shape)
            )
            return [
                self._node(
                    args[0].body, replace(context, indices={**context.indices, **dict(loop)})
                )
                for loop in loops
            ]
        shape = max(self._open_shapes(args, context), key=len, default=())
        if not shape:
            for arg in args:
                self._node(arg, context)
            if self._unknown:
                return [ONE]
            raise Mistake(
                f"`{function}` needs several values, an array, or `x[j] for j in stratum`."
            )
        outer = tuple(pair for pair in context.position if pair[0] not in shape)
        return [
            self._node(args[0], replace(context, position=(*outer, *zip(shape, i, strict=True))))
            for i in self.strata.indices(shape)
        ]

    def _open_shapes(self, trees: Sequence[Tree], context: _Context) -> Iterator[Shape]:
        """What `sum(x)` runs over: the strata of whole arrays, and those not otherwise fixed."""
        fixed = dict(context.position)
        for tree in trees:
            match tree:
                case Name(name, None):
                    yield self.shapes.get(name, ())
                case Name(_, tuple(subscripts)):
                    yield tuple(s for s in subscripts if s in self.strata.levels and s not in fixed)
                case Chain(first, rest):
                    yield from self._open_shapes([first, *(x for _, x in rest)], context)
                case Call(function, args) if function.casefold() != "sum":
                    yield from self._open_shapes(args, context)

    def _interpolation(self, args: Sequence[Tree], context: _Context) -> Node:
        words = [
            arg.value for arg in args if isinstance(arg, Literal) and isinstance(arg.value, str)
        ]
        steps = False
        if (
            words
            and args[-1] == Literal(words[-1])
            and words[-1].casefold() in ("constant", "linear")
        ):
            steps, args = words.pop().casefold() == "constant", args[:-1]
        match args:
            case [x, Items(times), Items(items)]:
                knots, values = ([self._node(i, context) for i in part] for part in (times, items))
            case [x, *rest] if len(rest) == len(words) in (1, 2) and names_a_table(words[0]):
                heading = words[1] if len(words) == 2 else None
                knots, values = series_in(context.entry.folder.table(words[0]), heading)
            case _:
                raise Mistake(
                    'write `interpolate(t, [times], [values])` or `interpolate(t, "file.csv", '
                    '"column")`, with "constant" as a last argument for steps.'
                )
        return interpolate(self._node(x, context), knots, values, steps)


def _without_shift(subscript: str) -> tuple[str, int]:
    found = re.fullmatch(r"([^\W\d]\w*)\s*([+-])\s*([0-9]{1,6})", subscript)
    return (found[1], int(found[2] + found[3])) if found else (subscript, 0)
