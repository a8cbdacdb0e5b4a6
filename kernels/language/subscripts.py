"""Which element of an array an expression means, where it stands."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kernels.errors import Mistake, suggestion
from kernels.language.strata import Shape, Strata, check_rank
from kernels.language.syntax import Call, Chain, Comprehension, Literal, Name, Tree

OVER_ARRAYS = ("sum", "min", "max")


@dataclass(frozen=True)
class Bindings:
    """The levels in force: those of the entry's key, and those of the loops around a term."""

    strata: Strata
    shapes: Mapping[str, Shape]
    position: tuple[tuple[str, int], ...]  # (stratum, level)
    indices: Mapping[str, tuple[str, int]] = field(default_factory=dict)

    def label(self, tree: Name) -> str | None:
        """The element that is meant; None beyond the edge, as for `S[age - 1]` of the youngest."""
        shape = self.shapes[tree.name]
        subscripts = shape if tree.subscripts is None else tree.subscripts
        check_rank(tree.name, shape, subscripts)
        index = [self._level(tree.name, subscripts, axis) for axis in range(len(shape))]
        inside = all(0 <= i < size for i, size in zip(index, self.strata.sizes(shape), strict=True))
        return self.strata.label(tree.name, shape, index) if inside else None

    def _level(self, name: str, subscripts: Sequence[str], axis: int) -> int:
        stratum, subscript = self.shapes[name][axis], subscripts[axis]
        word, shift = _without_shift(subscript)
        if word in self.indices:
            over, level = self.indices[word]
            if over != stratum:
                raise Mistake(f"`{word}` runs over `{over}`, but `{name}` needs `{stratum}` there.")
            return level + shift
        if word != stratum:
            return self.strata.position(stratum, subscript)
        levels = [level for bound, level in self.position if bound == stratum]
        uses = [i for i, other in enumerate(subscripts) if _without_shift(other)[0] == stratum]
        if not levels or (len(levels) > 1 and len(uses) != len(levels)):
            raise Mistake(
                f"which level of `{stratum}` is meant for `{name}`? Name one, write `sum({name})`, "
                f"or put `{stratum}` once in the key."
            )
        return levels[uses.index(axis) % len(levels)] + shift

    def compared_levels(self, sides: Sequence[Tree]) -> list[int]:
        """The positions compared in `age == child` or `j < age`; nothing for other comparisons."""
        bound = {name: (name, i) for name, i in self.position if name not in self.shapes}
        bound |= self.indices
        words = [_word(side) for side in sides]
        strata = {bound[word][0] for word in words if word in bound}
        if not strata:
            return []
        stratum = min(strata)
        if len(strata) > 1 or "" in words:
            raise Mistake(
                f"a level of `{stratum}` can only be compared with another of its levels."
            )
        if stratum in words and sum(name == stratum for name, _ in self.position) > 1:
            raise Mistake(f"the key has `{stratum}` twice, so it is not clear which is compared.")
        return [bound[x][1] if x in bound else self.strata.position(stratum, x) for x in words]

    def in_loops(self, comprehension: Comprehension) -> Iterator["Bindings"]:
        names, shape = zip(*comprehension.loops, strict=True)
        for stratum in shape:
            if stratum not in self.strata.levels:
                hint = suggestion(stratum, self.strata.levels)
                raise Mistake(f"`{stratum}` is not a stratum.{hint}")
        for index in self.strata.indices(shape):
            loops = dict(zip(names, zip(shape, index, strict=True), strict=True))
            yield replace(self, indices={**self.indices, **loops})

    def across(self, tree: Tree) -> list["Bindings"]:
        """What `sum(x)` runs over: the strata of whole arrays, and those not otherwise fixed."""
        fixed, own, running = dict(self.position), set[str](), Counter[str]()
        for name in _names_in(tree):
            if name.subscripts is None:
                running |= Counter(self.shapes.get(name.name, ()))
            else:
                words = (_without_shift(subscript)[0] for subscript in name.subscripts)
                named = [x for x in words if x in self.strata.levels and x not in self.indices]
                running |= Counter(x for x in named if x not in fixed)
                own.update(x for x in named if x in fixed)
        if both := sorted(own & set(running)):
            raise Mistake(
                f"`{both[0]}` would be both this entry's level and the one that runs. "
                f"Name the one that runs: `sum(c[{both[0]}, j] * x[j] for j in {both[0]})`."
            )
        shape = tuple(running.elements())
        outer = tuple(pair for pair in self.position if pair[0] not in shape)
        return [
            replace(self, position=(*outer, *zip(shape, index, strict=True)))
            for index in (self.strata.indices(shape) if shape else ())
        ]


def _names_in(tree: Tree) -> Iterator[Name]:
    """Those that no inner `sum` has run over already."""
    match tree:
        case Name():
            yield tree
        case Chain(first, rest):
            for operand in (first, *(operand for _, operand in rest)):
                yield from _names_in(operand)
        case Call(function, args) if function.casefold() not in OVER_ARRAYS or len(args) > 1:
            for arg in args:
                yield from _names_in(arg)


def _word(tree: Tree) -> str:
    match tree:
        case Name(word, None) | Literal(str(word)):
            return word
        case Literal(float(value)):
            return f"{value:.15g}"
    return ""


def _without_shift(subscript: str) -> tuple[str, int]:
    found = re.fullmatch(r"([^\W\d]\w*)\s*([+-])\s*([0-9]{1,6})", subscript)
    return (found[1], int(found[2] + found[3])) if found else (subscript, 0)
