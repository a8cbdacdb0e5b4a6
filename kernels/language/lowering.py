"""Lowering: from a syntax tree to an expression graph. Names stay open, as `name` leaves."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from kernels.algebra.elementwise import each, table
from kernels.algebra.graph import (
    BIFURCATION,
    NAN,
    ONE,
    REDUCTIONS,
    TIME,
    TRIGONOMETRY,
    UNARY_FUNCTIONS,
    ZERO,
    Node,
    apply,
    ifelse,
    number,
    where,
)
from kernels.algebra.indexed import element
from kernels.errors import Mistake, Place, suggestion
from kernels.language.entries import Entry
from kernels.language.interpolation import interpolate
from kernels.language.level_series import SeriesFiles
from kernels.language.model import Interpolation
from kernels.language.requirements import Requirements, Violation
from kernels.language.strata import Shape, Strata
from kernels.language.subscripts import OVER_ARRAYS, Bindings, Loop, names_in, series_strata
from kernels.language.sums import Site, Summation
from kernels.language.syntax import Call, Chain, Items, Literal, Name, Tree, parse
from kernels.reading.dates import Calendar, check_no_bare_date, date_in
from kernels.reading.numbers import looks_numeric, to_number
from kernels.reading.table_files import names_a_table

_OF_RUNS = (*(x for x in REDUCTIONS if x != "at"), "equilibrium", "reference")
# In terms of other operations; mostly of `floor`, whose jumps the solvers know how to find.
_COMPOSED: dict[str, Callable[..., Node]] = {
    "round": lambda x: apply("floor", x + 0.5),
    "ceil": lambda x: 0 - apply("floor", -x),
    "mod": lambda x, divisor: x - divisor * apply("floor", x / divisor),
    "isnan": lambda x: where(x * x + 1, 0, 1),
}
_ARITY = dict.fromkeys((*UNARY_FUNCTIONS, *_OF_RUNS), 1) | {"at": 2, "ifelse": 3, "pi": 0}
_ARITY |= {"round": 1, "ceil": 1, "mod": 2, "isnan": 1}
FUNCTIONS = (*_ARITY, *OVER_ARRAYS, "interpolate", "date")
_ARITY |= {"-": 1, "not": 1, "^": 2}  # operators that the parser gives as calls
_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "ceiling": "ceil(x)",
    "pow": "x^y",
    "if": "ifelse(condition, a, b)",
    "uniform": "{ uniform = [min, max] }",
    "normal": "{ normal = { mean = ..., sd = ... } }",
}
_OVER_TIME = {
    "max": " Over time, write `peak(x)`.",
    "min": " Over time, write `-peak(-x)`.",
    "sum": " Over time, write `integral(x)`.",
}
_EXPECTED_NAMES = {"time": " Time is `t`.", "e": " For a power of e, write `exp(x)`."}
_EXPECTED_NAMES |= dict.fromkeys(
    ("R0", "Rt", "growth_rate"),
    " It is derived once the model has `infected` and [new_infections].",
)
_EXPECTED_NAMES |= dict.fromkeys(BIFURCATION, " It is derived once there is a [bifurcation].")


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


def _within(entry: Entry) -> str:
    return f" in `{entry.name}`" if entry.name else ""


def name_leaf(label: str) -> Node:
    """Stands for an element until its value is known."""
    return apply("name", value=label)


class Lowering:
    """Lowers the entries of one model, and remembers what they used.

    `arrays` has the leaf of each parameter that is a matrix. `inlined` has the definitions that are
    matrices: those are lowered where they are used, so that a sum can see what they are made of.
    """

    def __init__(self, strata: Strata, shapes: Mapping[str, Shape], calendar: Calendar) -> None:
        self.strata, self.shapes, self.calendar = strata, shapes, calendar
        self.interpolations: dict[Interpolation, None] = {}
        self.arrays: dict[str, Node] = {}
        self.inlined: dict[str, Entry] = {}
        self.used: set[str] = set()
        self.bare_pi: dict[Place, None] = {}
        self.uses: dict[str, set[str]] = {}  # the names in the entries of each name
        self.in_angles: dict[str, Entry] = {}  # where a name stands inside sin, cos or tan
        self.requirements = Requirements()
        self._files = SeriesFiles(strata, calendar)
        self._terms = self._shared_terms = 0
        self._remembered: dict[Hashable, Node] = {}
        self._refused: dict[tuple[Place, str], str] = {}
        self._unknown: dict[str, None] = {}

    def lower(self, entry: Entry, value: Any = None) -> Node:
        """The entry's value, or another expression in its place."""
        value = entry.value if value is None else value
        if isinstance(value, np.ndarray) and entry.whole:
            return table(value)
        if when := date_in(value):
            return number(self.calendar.time(when))
        if not isinstance(value, str) or looks_numeric(value):
            return number(to_number(value))
        # The elements of an array share one text, and its mistake is looked for once.
        if (entry.place, value) in self._refused:
            raise Mistake(self._refused[entry.place, value])
        try:
            return self._expression(entry, value)
        except Mistake as mistake:
            self._refused[entry.place, value] = f"{mistake}{self.strata.quoting_hint(value)}"
            raise Mistake(self._refused[entry.place, value]) from None

    def is_elementwise(self, entry: Entry) -> bool:
        """Whether a matrix's entry reads only scalars, and the same element of other matrices."""
        if not isinstance(entry.value, str) or looks_numeric(entry.value):
            return True
        bindings = Bindings.at_key(self.strata, self.shapes, entry.position)

        def holds(tree: Tree) -> bool:
            match tree:
                case Name(name) if name in self.arrays and bindings.indices_read(tree):
                    return bindings.levels(tree) == list(bindings.position)
                case Chain(_, rest) if rest[0][0] not in _COMPARISONS:
                    return all(map(holds, tree.operands))
                case Call(_, args) if not bindings.loop_of(tree) and not series_strata(tree):
                    return all(map(holds, args))
            own = any(x.name == entry.name for x in names_in(tree, in_sums=True))
            return not own and not bindings.indices_read(tree)

        try:
            return holds(parse(entry.value))
        except Mistake:
            return True  # so that it is reported once

    def _expression(self, entry: Entry, text: str) -> Node:
        self._unknown.clear()
        check_no_bare_date(text)
        bindings = Bindings.at_key(self.strata, self.shapes, entry.position)
        before = self._terms - self._shared_terms
        node = self.node(parse(text), Site(entry, bindings))
        is_first_element = all(level == 0 for _, level in entry.position)
        if is_first_element:
            self._check_terms(since=before, turns=entry.copies)
        if self._unknown:
            raise Mistake(" ".join(self._undefined(name) for name in list(self._unknown)[:10]))
        return node

    def _undefined(self, name: str) -> str:
        hint = _EXPECTED_NAMES.get(name) or suggestion(name, self.shapes)
        if name in self.strata.levels:
            hint = f" A stratum is no number: give its values as a parameter, `x[{name}]`."
        return f"`{name}` is not defined.{hint}"

    def _check_terms(self, since: int = 0, turns: int = 1) -> None:
        """The first turn of a loop or an array shows its cost, so too large a one ends at once."""
        each_turn, most = self._terms - self._shared_terms - since, self.strata.limits.terms
        if self._terms + each_turn * (turns - 1) > most:
            raise Mistake(f"the model has more than the limit of {most:,} terms.")

    def remembered(self, key: Hashable, make: Callable[[], Node], *, shared: bool) -> Node:
        """What `make` gave for this key. If it is `shared`, later turns are taken to reuse it."""
        if key not in self._remembered:
            before = self._terms - self._shared_terms
            self._remembered[key] = make()
            if shared:
                self._shared_terms = self._terms - before
        return self._remembered[key]

    def node(self, tree: Tree, site: Site) -> Node:
        """The graph of a part of an expression."""
        self._terms += 1
        self._check_terms()
        match tree:
            case Literal(float(value)):
                return number(value)
            case Literal(str(text)) if date_in(text):
                raise Mistake(f'in an expression, write a date as date("{text}").')
            case Name():
                return self._name(tree, site)
            case Call():
                return self._call(tree, site)
            case Chain(_, rest) if rest[0][0] in _COMPARISONS:
                return self._comparison(tree, site)
            case Chain(first, rest):
                node = self.node(first, site)
                for sign, operand in rest:
                    node = self._in_domain(_OPERATORS[sign](node, self.node(operand, site)), site)
                return node
        raise Mistake("text and lists belong in `interpolate`, and `for` in `sum`, `min` or `max`.")

    def _comparison(self, chain: Chain, site: Site) -> Node:
        levels = [number(level.at) for level in site.bindings.compared_levels(chain)]
        sides = levels or [self.node(tree, site) for tree in chain.operands]
        tests = [_COMPARISONS[sign](*sides[i : i + 2]) for i, (sign, _) in enumerate(chain.rest)]
        return reduce(_OPERATORS["and"], tests)

    def _name(self, tree: Name, site: Site) -> Node:
        name = tree.name
        if name == "t" and tree.subscripts is None:
            return TIME
        if name == "pi" and name not in self.shapes and tree.subscripts is None:
            if not site.in_trigonometry:
                self.bare_pi[site.entry.place] = None
            return number(math.pi)
        if name not in self.shapes:
            self._unknown[name] = None
            return ONE
        self.note_use(name, site)
        if picks := site.bindings.picks(tree):
            return self._picked(tree, *picks[0], site)
        shape, index = self.shapes[name], site.bindings.index(tree)
        if index is None:
            return ZERO
        if name in self.inlined:
            inside = site.inside(tree, self.inlined[name])
            key = name, tuple(index), site.in_trigonometry
            definition = parse(inside.entry.value)
            return self.remembered(key, lambda: self.node(definition, inside), shared=False)
        if name not in self.arrays:
            return name_leaf(self.strata.label(name, shape, index))
        if site.entry.whole and not site.bindings.depth and site.bindings.indices_read(tree):
            return each(self.arrays[name])
        return element(self.arrays[name], self.strata.offset(shape, index))

    def _picked(self, tree: Name, picker: str, stratum: str, site: Site) -> Node:
        """The element at the level that a whole number picks, counting from 1; else NaN."""
        choice, count = self._name(Name(picker), site), len(self.strata.levels[stratum])
        value, valid = NAN, ZERO
        for level in range(count):
            chosen = apply("eq", choice, level + 1)
            there = self.node(tree, site.at(site.bindings.naming(picker, stratum, level)))
            value, valid = ifelse(chosen, there, value), valid + chosen
        cause = f"`{picker}` is no whole number from 1 to {count}, to pick a level of `{stratum}`"
        self.requirements.add(valid, Violation(cause, fails_run=True))
        return value

    def _in_domain(self, value: Node, site: Site) -> Node:
        if not site.entry.whole:  # a whole matrix has no one value to test
            self.requirements.add_domain(value, _within(site.entry))
        return value

    def _choice(self, args: Sequence[Tree], site: Site) -> Node:
        test = self.node(args[0], site)
        with self.requirements.branch(test, taken=True):
            then = self.node(args[1], site)
        with self.requirements.branch(test, taken=False):
            return ifelse(test, then, self.node(args[2], site))

    def note_use(self, name: str, site: Site) -> None:
        if name != site.entry.name:
            self.used.add(name)
        self.uses.setdefault(site.entry.name, set()).add(name)
        if site.in_trigonometry:
            self.in_angles.setdefault(name, site.entry)

    def _call(self, call: Call, site: Site) -> Node:
        function, count = call.function.casefold(), len(call.args)
        if function == "interpolate":
            return self._interpolation(call, site)
        if function == "date":
            return self._date(call.args)
        if function in OVER_ARRAYS:
            return self._over_array(function, call, site)
        if function == "integral" and count == 3:
            return apply("window", *(self.node(arg, site) for arg in call.args))
        if function == "integral" and count != 1:
            raise Mistake("write `integral(x)` for the whole run, or `integral(x, from, to)`.")
        if function not in _ARITY:
            raise Mistake(f"`{call.function}` is not a function.{self._call_hint(call.function)}")
        if _ARITY[function] != count:
            raise Mistake(f"`{function}` takes {_ARITY[function]} argument(s), not {count}.")
        if function == "pi":
            return number(math.pi)
        if function == "ifelse":
            return self._choice(call.args, site)
        if function in TRIGONOMETRY:
            site = replace(site, in_trigonometry=True)
        args = [self.node(arg, site) for arg in call.args]
        if function == "not":
            return _negation(*args)
        if function == "mod":
            self._in_domain(args[0] / args[1], site)
        if function in _COMPOSED:
            return _COMPOSED[function](*args)
        return self._in_domain(apply({"-": "neg", "^": "pow"}.get(function, function), *args), site)

    def _date(self, args: Sequence[Tree]) -> Node:
        match args:
            case [Literal(str(text))] if when := self.calendar.date_of(text):
                return number(self.calendar.time(when))
        raise Mistake('`date` takes one date in quotes, as in date("2020-03-23").')

    def _series(
        self, file: str, heading: str | None, words: Sequence[str], site: Site
    ) -> list[list[Node]]:
        """The times and the values."""
        levels = list(map(site.bindings.series_level, words))
        columns = self._files.series(site.entry.folder, file, heading, levels)
        return [list(map(number, column.tolist())) for column in columns]

    def _call_hint(self, name: str) -> str:
        if name in self.shapes:
            return f" To multiply, write `{name} * (...)`; for its value at time t, just `{name}`."
        if name in _OTHER_SPELLINGS:
            return f" Write `{_OTHER_SPELLINGS[name]}`."
        return suggestion(name, FUNCTIONS)

    def _over_array(self, function: str, call: Call, site: Site) -> Node:
        """A `sum`, `min` or `max`."""
        combine = partial(apply, "add" if function == "sum" else function)
        if loop := site.bindings.loop_of(call):
            if not self.strata.is_long(loop.shape):
                return reduce(combine, self._repeated(loop, site))
            summation = Summation(self, site, loop)
            if function == "sum":
                return summation.node()
            return summation.once(function, lambda: reduce(combine, self._repeated(loop, site)))
        terms = [self.node(arg, site) for arg in call.args]
        if len(terms) > 1 or (terms and self._unknown):
            return reduce(combine, terms)
        hint = _OVER_TIME.get(function, "")
        raise Mistake(
            f"`{function}` needs several values, an array, or `x[j] for j in stratum`.{hint}"
        )

    def _repeated(self, loop: Loop, site: Site) -> list[Node]:
        sites = (site.at(loop.at(index)) for index in self.strata.indices(loop.shape))
        before = self._terms - self._shared_terms
        first = self.node(loop.body, next(sites))
        self._check_terms(since=before, turns=self.strata.count(loop.shape))
        return [first, *(self.node(loop.body, other) for other in sites)]

    def _interpolation(self, call: Call, site: Site) -> Node:
        steps, file, args, words = False, "", list(call.args), series_strata(call)
        args[2:] = (x for x in args[2:] if not (isinstance(x, Name) and x.name in words))
        match args:
            case [*others, Literal(str(kind))] if kind.casefold() in ("constant", "linear"):
                steps, args = kind.casefold() == "constant", others
        match args:
            case [x, Items(times), Items(items)]:
                knots, values = ([self.node(i, site) for i in part] for part in (times, items))
            case [x, Literal(str(file))] if names_a_table(file):
                knots, values = self._series(file, None, words, site)
            case [x, Literal(str(file)), Literal(str(heading))] if names_a_table(file):
                knots, values = self._series(file, heading, words, site)
            case _:
                raise Mistake(
                    'write `interpolate(t, [times], [values])` or `interpolate(t, "file.csv", '
                    '"column")`, with a stratum for a series by level, and "constant" as a last '
                    "argument for steps."
                )
        if not site.entry.whole and any(knot.op != "number" for knot in knots):
            disorder = Violation(f"the times of `interpolate`{_within(site.entry)} do not increase")
            for earlier, later in pairwise(knots):
                self.requirements.add(earlier <= later, disorder)
        result = interpolate(argument := self.node(x, site), knots, values, steps)
        source = f"`{file or 'interpolate'}`"
        used = Interpolation(site.entry.place, source, argument, knots[0], knots[-1])
        self.interpolations[used] = None
        return result
