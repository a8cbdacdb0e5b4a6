"""A tape in static single assignment form, cut into the blocks that are compiled one by one."""

from collections.abc import Container, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from kernels.algebra.indexed import Row
from kernels.codegen.loops import Block, roll
from kernels.codegen.operations import ARITHMETIC, ELEMENTARY, operand_count
from kernels.codegen.tape import INDEXED_SUMS, Op, Tape

# Lengths, in instructions. A cut costs loads and stores, but LLVM's time for a piece grows with the
# square of its length.
_LONGEST_UNCUT, _PIECE = 5000, 250
_LONGEST_UNROLLED_WITH_SUMS = 1000  # such code is cut at its sums anyway
_OPERAND_COUNTS = {int(op): operand_count(op) for op in (*ARITHMETIC, *ELEMENTARY)}


class Coefficients(NamedTuple):
    """Those of a DOT: the first row of their matrix, and where they lie in it."""

    matrix: int
    row: Row


class Dataflow:
    """The values that each instruction reads (`sources`), and the lasting rows that some write.

    A value is named by the position of the instruction that makes it, or by `~row` if it is in a
    row that outlasts the tape. Numbers take the first positions, and are in no block. Sums over one
    vector have the very same tuple of sources.

    The blocks within `skippable` are needed only where one of the `margins` is not above 0.
    """

    def __init__(self, tape: Tape) -> None:
        self.numbers: list[float] = tape.numbers[
            tape.code[tape.code[:, 0] == Op.NUMBER, 2]
        ].tolist()
        self.ops: list[int] = [Op.NUMBER] * len(self.numbers)
        self.sources: list[tuple[int, ...]] = [()] * len(self.numbers)
        self.targets: dict[int, int] = {}
        self.coefficients: dict[int, Coefficients] = {}
        self.in_matrices = _rows_of_matrices(tape)
        self._read(tape)
        self._written = set(self.targets.values())
        whole = Block(len(self.numbers), len(self.ops) - len(self.numbers))
        self._seldom = self.seldom_needed(whole, self.targets) if Op.USUALLY in self.ops else set()
        choices = (i for i, op in enumerate(self.ops) if op == Op.USUALLY and i not in self._seldom)
        self.margins = sorted({self.sources[i][0] for i in choices})
        self.skippable = self._skippable()
        self.blocks = list(self._blocks())

    def _read(self, tape: Tape) -> None:
        lists, numbers = tape.lists.tolist(), iter(range(len(self.numbers)))
        held: dict[int, int] = {}  # the value in each temporary row
        vectors: dict[int, tuple[int, ...]] = {}
        for op, target, *rows in tape.code.tolist():
            position = len(self.ops)
            if op in _OPERAND_COUNTS:
                self.sources.append(tuple([held.get(x, ~x) for x in rows[: _OPERAND_COUNTS[op]]]))
            elif op == Op.NUMBER:
                held[target] = next(numbers)
                continue
            elif op in INDEXED_SUMS:
                at, matrix, row = rows
                if at not in vectors:
                    vectors[at] = tuple(held.get(x, ~x) for x in lists[at + 1 : at + 1 + lists[at]])
                if op != Op.SUM:
                    self.coefficients[position] = Coefficients(matrix, Row(*lists[row : row + 3]))
                self.sources.append(vectors[at])
            elif op == Op.ELEMENT:
                op = Op.COPY
                self.sources.append((~(rows[0] + rows[1]),))
            else:
                raise NotImplementedError(f"{Op(op).name} is only interpreted")
            self.ops.append(op)
            if target < tape.kept or self.in_matrices[target]:
                self.targets[position] = target
            else:
                held[target] = position

    def _skippable(self) -> range:
        """The seldom needed instructions that end with the last such sum, after all margins."""
        sums = [i for i in self._seldom if self.ops[i] in INDEXED_SUMS]
        if not sums or self.margins[0] < 0:
            return range(0)
        start = stop = max(sums) + 1
        while start - 1 in self._seldom and start - 1 > self.margins[-1]:
            start -= 1
        return range(start, stop)

    def _blocks(self) -> Iterator[Block]:
        """Loops, straight pieces, single elementary functions, and runs of indexed sums."""
        positions = range(len(self.numbers), len(self.ops))
        has_sums = not set(self.ops).isdisjoint(INDEXED_SUMS)
        rolls = len(positions) > (_LONGEST_UNROLLED_WITH_SUMS if has_sums else _LONGEST_UNCUT)
        text = self._as_text() if rolls else None
        longest = _PIECE if len(positions) > _LONGEST_UNCUT else _LONGEST_UNCUT
        kinds = groupby(positions, lambda i: (self.ops[i] in INDEXED_SUMS, i in self.skippable))
        for (are_sums, _), group in kinds:
            run = list(group)
            whole = Block(run[0], len(run))
            if are_sums:
                yield from self._products(whole)
                continue
            span = range(whole.start, whole.stop)
            for block in roll(text, self.sources, span) if text else [whole]:
                yield from [block] if block.repeats > 1 else self._pieces(block, longest)

    def _products(self, block: Block) -> Iterator[Block]:
        """Runs of sums of which none reads another, so that they can be done in any order."""
        start, seen = block.start, set[int]()
        for position in range(block.start, block.stop):
            operands = self.sources[position]
            if id(operands) not in seen and max(operands) >= start:
                yield Block(start, position - start)
                start = position
            seen.add(id(operands))
        yield Block(start, block.stop - start)

    def _as_text(self) -> str:
        """A letter for each instruction. Only those with the same letter can share code."""
        return "".join(
            chr(4 * op + 2 * (i in self.targets) + (i - 1 in sources))
            for i, (op, sources) in enumerate(zip(self.ops, self.sources, strict=True))
        )

    def _pieces(self, block: Block, longest: int) -> Iterator[Block]:
        positions = range(block.start, block.stop)
        calls = [i for i in positions if self.ops[i] in ELEMENTARY and i not in self._seldom]
        regular = range(block.start, block.stop, longest)
        cuts = sorted({*regular, *calls, *(i + 1 for i in calls), block.stop})
        return (Block(start, stop - start) for start, stop in pairwise(cuts))

    def is_number(self, value: int) -> bool:
        return 0 <= value < len(self.numbers)

    def is_constant(self, value: int) -> bool:
        """Whether it is in a lasting row that no instruction writes."""
        return value < 0 and ~value not in self._written

    def is_call(self, block: Block) -> bool:
        """Whether it is one elementary function, outside any loop."""
        return block.stop == block.start + 1 and self.ops[block.start] in ELEMENTARY

    def is_product(self, block: Block) -> bool:
        return self.ops[block.start] in INDEXED_SUMS

    def operands(self, block: Block, position: int) -> list[tuple[int, ...]]:
        """For each operand of an instruction in a block, its value in each iteration."""
        return list(zip(*self.sources[position : block.stop : block.period], strict=True))

    def seldom_needed(self, block: Block, stored: Container[int]) -> set[int]:
        """The instructions of a body that serve only the last operands of USUALLY."""
        body = range(block.start, block.start + block.period)
        always, seldom = set[int](), set[int]()
        for position in reversed(body):
            reads = self.sources[position]
            if position in seldom and position not in always and position not in stored:
                seldom.update(reads)
                continue
            always.add(position)
            is_choice = self.ops[position] == Op.USUALLY
            always.update(reads[:2] if is_choice else reads)
            seldom.update(reads[2:] if is_choice else ())
        return {position for position in body if position not in always}

    def is_in_register(self, block: Block, values: tuple[int, ...]) -> bool:
        """Whether each iteration has made this operand itself, at the same place in the body."""
        in_first = block.start <= values[0] < block.start + block.period
        return in_first and values == tuple(block.instances(values[0]))


def _rows_of_matrices(tape: Tape) -> list[bool]:
    """For each row, whether a DOT may read it as a coefficient, lane by lane."""
    flags = np.zeros(tape.rows, bool)
    for _, _, at, matrix, row in tape.code[tape.code[:, 0] == Op.DOT].tolist():
        start, stride, _ = tape.lists[row : row + 3].tolist()
        flags[matrix : matrix + start + stride * (int(tape.lists[at]) - 1) + 1] = True
    return list(flags.tolist())
