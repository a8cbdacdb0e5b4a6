"""Strata: which single elements a key such as `contact[age, age]` stands for."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from kernels import limits
from kernels.errors import Mistake, Place, Problems, quoted, suggestion
from kernels.language.syntax import KEYWORDS, normal_level, normal_name, split_subscripts

Shape = tuple[str, ...]  # a stratum for each axis


@dataclass(frozen=True)
class Key:
    name: str
    subscripts: tuple[str, ...] | None


def parse_key(text: str) -> Key:
    found = re.fullmatch(r"([^\W\d]\w*)\s*(?:\[([^\[\]]*)\])?", normal_name(text))
    if derivative := re.fullmatch(r"d(\w+)\s*/\s*dt|(\w+)['′’]", text.strip()):
        raise Mistake(f"write the state alone as the key: `{derivative[1] or derivative[2]}`.")
    if not found:
        raise Mistake(
            f"`{text}` is not a name: use letters, digits and `_`, and start with a letter."
        )
    if found[1] in (*KEYWORDS, "t"):
        raise Mistake(f"`{found[1]}` is reserved in expressions. Choose another name.")
    subscripts = None if found[2] is None else split_subscripts(found[2])
    return Key(found[1], subscripts)


class Strata:
    def __init__(self, table: Mapping[str, Sequence[str]], place: Place, problems: Problems):
        self.levels: dict[str, tuple[str, ...]] = {}
        for name, written in table.items():
            levels = tuple(map(normal_level, written))
            with problems.at(place / name):
                if not levels or len(set(levels)) < len(levels):
                    raise Mistake("a stratum needs at least one level, and each level once.")
                if bad := [x for x in levels if not x or x in table or set(x) & set("[],\"'")]:
                    raise Mistake(
                        f"{quoted(bad)} cannot be a level: it is empty, names a stratum, "
                        "or holds a bracket, comma or quote."
                    )
                key = parse_key(name)
                if key.subscripts is not None or key.name in self.levels:
                    raise Mistake("a stratum needs a plain name of its own.")
                self.levels[key.name] = levels

    def sizes(self, shape: Shape) -> tuple[int, ...]:
        return tuple(len(self.levels[stratum]) for stratum in shape)

    def label(self, name: str, shape: Shape, index: Sequence[int]) -> str:
        levels = (self.levels[stratum][i] for stratum, i in zip(shape, index, strict=True))
        return f"{name}[{', '.join(levels)}]" if shape else name

    def indices(self, shape: Shape) -> Iterator[tuple[int, ...]]:
        if math.prod(self.sizes(shape)) > limits.ELEMENTS:
            raise Mistake(f"it has more than the limit of {limits.ELEMENTS:,} elements.")
        return itertools.product(*map(range, self.sizes(shape)))

    def labels(self, name: str, shape: Shape) -> tuple[str, ...]:
        return tuple(self.label(name, shape, index) for index in self.indices(shape))

    def shape_shown_by(self, key: Key) -> Shape:
        return tuple(self._stratum_of(subscript) for subscript in key.subscripts or ())

    def _stratum_of(self, subscript: str) -> str:
        if subscript in self.levels:
            return subscript
        owners = [name for name, levels in self.levels.items() if subscript in levels]
        if len(owners) > 1:
            raise Mistake(
                f"`{subscript}` is a level of {quoted(owners)}. First give a key by strata."
            )
        if not owners:
            known = [*self.levels, *itertools.chain(*self.levels.values())]
            hint = suggestion(subscript, known) if known else " Declare it under [strata]."
            raise Mistake(f"`{subscript}` is not a stratum or a level.{hint}")
        return owners[0]

    def position(self, stratum: str, level: str) -> int:
        levels = self.levels[stratum]
        if level not in levels:
            hint = suggestion(level, [stratum, *levels])
            raise Mistake(f"`{level}` is not `{stratum}` or one of its levels.{hint}")
        return levels.index(level)

    def select(self, key: Key, shape: Shape) -> tuple[list[int], list[tuple[int, ...]]]:
        """The axes that the key leaves open, and the index of each element that it covers."""
        subscripts = shape if key.subscripts is None else key.subscripts
        check_rank(key.name, shape, subscripts)
        open_axes = [axis for axis, stratum in enumerate(shape) if subscripts[axis] == stratum]
        choices = [
            range(len(self.levels[stratum]))
            if axis in open_axes
            else [self.position(stratum, subscripts[axis])]
            for axis, stratum in enumerate(shape)
        ]
        return open_axes, list(itertools.product(*choices))


def check_rank(name: str, shape: Shape, subscripts: Sequence[str]) -> None:
    if len(subscripts) != len(shape):
        has = f"is `{name}[{', '.join(shape)}]`" if shape else "has no strata"
        raise Mistake(f"`{name}` {has}, so `{name}[{', '.join(subscripts)}]` does not fit.")
