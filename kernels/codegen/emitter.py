"""LLVM IR for a tape, written as explicit SIMD instructions, block by block."""

from collections.abc import Iterator, Mapping, Sequence, Set
from functools import reduce
from itertools import groupby, pairwise
from operator import and_
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from kernels.codegen.loops import Block
from kernels.codegen.operations import ARITHMETIC, ELEMENTARY, operand_count
from kernels.codegen.products import Products
from kernels.codegen.routines import Routines, counting, entry_of
from kernels.codegen.storage import Storage
from kernels.codegen.tape import LANES, Op
from kernels.codegen.vectors import DOUBLE, INT32, INT64, Lanes, Vector, register_width

_FITS_IN_REGISTERS, _LONGEST_INLINED = 150, 1000  # instructions
_POINTER = DOUBLE.as_pointer()
_OPERATIONS = ARITHMETIC | ELEMENTARY

Operands = list[Vector | Lanes | int]  # a position stands for a value that is not computed yet


class Emitter:
    """Writes a kernel: pieces of arithmetic, loops, matrix products and elementary functions.

    A piece or a loop keeps one register's worth of lanes in registers. An elementary function is a
    long chain of operations that wait on each other, so outside a loop it takes all lanes at once.
    """

    def __init__(self, module: Any, storage: Storage) -> None:
        self.storage, self.flow, self.routines = storage, storage.flow, Routines(module)
        self.products = Products(self.routines, storage)
        self.width, self.row_length = register_width(), storage.row_length
        self._elementary: dict[int, Any] = {}

    def write_steps(self, builder: Any, w: Any, count: Any, counts: int | None) -> None:
        """Run the tape `count` times on the workspace `w`; if packed, as the row `counts` asks."""
        if not self.storage.packed:
            self._write_numbers(builder, w)
            self._write_loop(builder, count, w, w)
            return
        assert counts is not None
        packed = builder.gep(w, [INT64(self.storage.first_packed_row * LANES)])
        end = 1 + max(self.flow.targets.values(), default=-1)
        written = [range(rows.start, min(rows.stop, end)) for rows in self.storage.packed]
        self._write_numbers(builder, packed)
        with counting(builder, LANES // self.row_length) as group:
            lanes = builder.gep(w, [builder.mul(group, INT64(self.row_length))])
            own = Lanes(builder, builder.gep(lanes, [INT64(counts * LANES)]), self.row_length)
            most = builder.fptosi(own.load().largest(), INT64)
            with builder.if_then(builder.icmp_signed(">", most, INT64(0))):
                for wide, narrow in self._both_places(builder, self.storage.packed, lanes, packed):
                    narrow.store(wide.load())
                self._write_loop(builder, most, packed, w)
                for wide, narrow in self._both_places(builder, written, lanes, packed):
                    wide.store(narrow.load())

    def _both_places(
        self, builder: Any, ranges: Sequence[range], lanes: Any, packed: Any
    ) -> Iterator[tuple[Lanes, Lanes]]:
        """In a loop over each range: a row's lanes in the workspace, and in the packed copy."""
        for rows in filter(None, ranges):
            with counting(builder, len(rows)) as i:
                wide = builder.mul(builder.add(i, INT64(rows.start)), INT64(LANES))
                place = builder.add(i, INT64(self.storage.place_of(rows.start)))
                narrow = builder.mul(place, INT64(self.row_length))
                yield (
                    Lanes(builder, builder.gep(lanes, [wide]), self.row_length),
                    Lanes(builder, builder.gep(packed, [narrow]), self.row_length),
                )

    def _write_numbers(self, builder: Any, rows: Any) -> None:
        """Those that some instruction wants in a row."""
        if stored := tuple(i for i in range(len(self.flow.numbers)) if i in self.storage.rows):
            with counting(builder, len(stored)) as i:
                body = _Body(self, builder, rows, i, self.row_length)
                body.lanes(stored).store(body.number(stored))

    def _write_loop(self, builder: Any, count: Any, rows: Any, workspace: Any) -> None:
        flow = self.flow
        with cgutils.for_range(builder, count):
            for seldom, blocks in groupby(flow.blocks, lambda x: x.start in flow.skippable):
                needed = self._any_margin_fails(builder, rows) if seldom else cgutils.true_bit
                with builder.if_then(needed):
                    for block in blocks:
                        self._write_block(builder, block, rows, workspace)

    def _write_block(self, builder: Any, block: Block, rows: Any, workspace: Any) -> None:
        if self.flow.is_product(block):
            self.products.write(builder, rows, workspace, block)
        elif self.flow.is_call(block):
            values = block.start, *self.flow.sources[block.start]
            starts = [self._row_of(builder, rows, value) for value in values]
            builder.call(self._elementary_function(self.flow.ops[block.start]), starts)
        else:
            builder.call(self._arithmetic(block), [rows])

    def _row_of(self, builder: Any, rows: Any, value: int) -> Any:
        return builder.gep(rows, [INT64(self.storage.rows[value] * self.row_length)])

    def _any_margin_fails(self, builder: Any, rows: Any) -> Any:
        starts = (self._row_of(builder, rows, value) for value in self.flow.margins)
        margins = (Lanes(builder, start, self.row_length).load() for start in starts)
        return reduce(and_, (margin.compare(">", 0.0) for margin in margins)).any_false()

    def _elementary_function(self, op: int) -> Any:
        if op not in self._elementary:
            pointers = [_POINTER] * (1 + operand_count(op))
            function, builder = self.routines.new(Op(op).name, pointers, inline=False)
            target, *sources = (Lanes(builder, start, self.row_length) for start in function.args)
            target.store(ELEMENTARY[op](*(source.load() for source in sources)))
            builder.ret_void()
            self._elementary[op] = function
        return self._elementary[op]

    def _arithmetic(self, block: Block) -> Any:
        inline = len(self.flow.ops) <= _LONGEST_INLINED
        function, builder = self.routines.new("piece", [_POINTER], inline=inline)
        # What follows a square root waits long for it, and a second register's work fills the gap.
        body = set(range(block.start, block.start + block.period))
        seldom = self.flow.seldom_needed(block, self.storage.rows)
        waits = any(self.flow.ops[position] == Op.SQRT for position in body - seldom)
        width = min(2 * self.width, self.row_length) if waits else self.width
        # A short body is written twice over, since the loop around it would cost nearly as much.
        is_short = block.repeats > 1 and block.period <= _FITS_IN_REGISTERS
        together = min(2 * width, self.row_length) if is_short else width
        with (
            counting(builder, block.repeats) as iteration,
            counting(builder, self.row_length // together) as group,
        ):
            first = builder.gep(function.args[0], [builder.mul(group, INT64(together))])
            for lane in range(0, together, width):
                lanes = builder.gep(first, [INT64(lane)])
                _Body(self, builder, lanes, iteration, width).write(block, seldom)
        builder.ret_void()
        return function


class _Body:
    """One iteration of a block, on `width` lanes. An operand is a value for each iteration."""

    def __init__(
        self, emitter: Emitter, builder: Any, first_lane: Any, iteration: Any, width: int
    ) -> None:
        self.flow, self.storage, self.routines = emitter.flow, emitter.storage, emitter.routines
        self.builder, self.first_lane, self.iteration = builder, first_lane, iteration
        self.width = width
        self._lanes: dict[tuple[int, ...], Lanes] = {}
        self._strided: dict[int, Any] = {0: first_lane}

    def write(self, block: Block, seldom: Set[int]) -> None:
        """The `seldom` instructions go into branches."""
        flow, body = self.flow, range(block.start, block.start + block.period)
        overwritten = {~flow.targets[i] for i in body if i in flow.targets}
        registers: dict[int, Vector] = {}
        loaded: dict[tuple[int, ...], Vector] = {}

        def operand(values: tuple[int, ...]) -> Vector:
            if flow.is_in_register(block, values):
                return registers[values[0]]
            if all(map(flow.is_number, values)):
                return self.number(values)
            if values[0] not in overwritten and len(body) - len(seldom) > _FITS_IN_REGISTERS:
                return self.lanes(values).load(afresh=True)  # cheaper than spilling a register
            if values not in loaded:
                loaded[values] = self.lanes(values).load()
            return loaded[values]

        def for_a_branch(values: tuple[int, ...]) -> Vector | Lanes | int:
            """Only a row that may be overwritten before the branch is read ahead of it."""
            if values[0] in seldom and flow.is_in_register(block, values):
                return values[0]
            return self.lanes(values) if all(map(flow.is_constant, values)) else operand(values)

        waiting: dict[int, tuple[int, Operands]] = {}
        for position in body:
            op, operands = flow.ops[position], flow.operands(block, position)
            given: Operands = [
                for_a_branch(x) if position in seldom or x[0] in seldom else operand(x)
                for x in operands
            ]
            if position in seldom:
                waiting[position] = op, given
                continue
            registers[position] = _computed(op, given, waiting)
            if position in self.storage.rows:
                target = self.lanes(tuple(block.instances(position)))
                target.store(registers[position], unmasked=position in flow.targets)

    def number(self, values: tuple[int, ...]) -> Vector:
        numbers = [self.flow.numbers[value] for value in values]
        if len(set(values)) == 1:
            kind = ir.VectorType(DOUBLE, self.width)
            return Vector(self.builder, ir.Constant(kind, None)).of(numbers[0])
        table = self.routines.table(self.builder, numbers, DOUBLE)
        address = self.builder.gep(table, [self.iteration])
        return Lanes(self.builder, address, 1).load().spread(self.width)

    def lanes(self, values: tuple[int, ...]) -> Lanes:
        """Where they lie: by a stride if they have one, else by a table."""
        if values not in self._lanes:
            builder = self.builder
            offsets = [self.storage.rows[value] * self.storage.row_length for value in values]
            strides = {b - a for a, b in pairwise(offsets)} or {0}
            if len(strides) == 1:
                address = builder.gep(self._moving_by(strides.pop()), [INT64(offsets[0])])
            else:
                table = self.routines.table(builder, offsets, INT32)
                address = builder.gep(self.first_lane, [entry_of(builder, table, self.iteration)])
            self._lanes[values] = Lanes(builder, address, self.width)
        return self._lanes[values]

    def _moving_by(self, stride: int) -> Any:
        if stride not in self._strided:
            distance = self.builder.mul(self.iteration, INT64(stride))
            self._strided[stride] = self.builder.gep(self.first_lane, [distance])
        return self._strided[stride]


def _computed(op: int, given: Operands, waiting: Mapping[int, tuple[int, Operands]]) -> Vector:
    """The last operand of USUALLY may still be `waiting`, and is then computed in a branch."""
    last = given[-1]
    if not isinstance(last, int):
        return _OPERATIONS[op](*given)
    wanted: int = last

    def otherwise() -> Vector:
        needed, done = {wanted}, dict[int, Vector]()
        for position in reversed(list(waiting)):
            if position in needed:
                needed.update(x for x in waiting[position][1] if isinstance(x, int))
        for position in sorted(needed):
            its_op, operands = waiting[position]
            values = (
                done[x] if isinstance(x, int) else x.load() if isinstance(x, Lanes) else x
                for x in operands
            )
            done[position] = _OPERATIONS[its_op](*values)
        return done[wanted]

    margin, usual = (x for x in given if isinstance(x, Vector))
    return usual.with_fallback(margin.compare(">", 0.0), otherwise)
