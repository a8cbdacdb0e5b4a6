"""The vector or matrix in a table. Labels, where the table has them, decide the order."""

from collections.abc import Sequence
from typing import Any

from kernels.arrays import Floats
from kernels.errors import Mistake, quoted
from kernels.language.strata import Shape, Strata
from kernels.language.syntax import normal_level
from kernels.reading.tables import Row, Table, cell_text, is_numeric, match_name


def array_in(table: Table, name: str, shape: Shape, strata: Strata) -> Any:
    """Nested lists of numbers. Of several columns, a vector is the one headed `name`."""
    if len(shape) not in (1, 2):
        raise Mistake(
            'a file gives a vector or a matrix: the key needs one stratum or two, "x[age]".'
        )
    levels = strata.levels[shape[0]]
    if len(shape) == 1:
        return _vector(table, name, shape[0], levels).tolist()
    return _matrix(table, shape[0], levels, strata.levels[shape[1]]).tolist()


def _vector(table: Table, name: str, stratum: str, levels: Sequence[str]) -> Floats:
    lies_in_a_row = len(table.rows) <= 2 and len(table.headings) == len(levels)
    if lies_in_a_row:
        order = _order(table.headings, levels) if len(table.rows) == 2 else range(len(levels))
        if order is not None:
            return table.numbers(table.rows[-1:], order).ravel()
    headed = _is_headed(table, len(levels), levels)
    rows, columns = _body(table, headed, stratum, levels, width=1)
    if len(columns) > 1 and headed:
        columns = [table.column(name)]
    _check_size(table, (len(rows), len(columns)), (len(levels), 1))
    return table.numbers(rows, columns).ravel()


def _matrix(table: Table, stratum: str, down: Sequence[str], across: Sequence[str]) -> Floats:
    headed = _is_headed(table, len(down), across)
    rows, columns = _body(table, headed, stratum, down, width=len(across))
    _check_size(table, (len(rows), len(columns)), (len(down), len(across)))
    if headed:
        # R leaves out the corner cell, which shifts the headings to the left.
        shift = 1 if 0 not in columns and not table.headings[-1] else 0
        headings = [table.headings[column - shift] for column in columns]
        columns = [columns[i] for i in _required_order(table, headings, across)]
    return table.numbers(rows, columns)


def _is_headed(table: Table, height: int, across: Sequence[str]) -> bool:
    """Whether the first row holds no values. If it is all numbers, they must be the levels."""
    headed = len(table.rows) == height + 1 or not any(map(is_numeric, table.rows[0].cells))
    if headed and not table.has_headings and not _order(table.headings[-len(across) :], across):
        raise Mistake(f"{table.place} has {len(table.rows)} rows of numbers, not {height}.")
    return headed


def _body(
    table: Table, headed: bool, stratum: str, levels: Sequence[str], width: int
) -> tuple[Sequence[Row], list[int]]:
    """The rows of values in the order of the levels, and every column but that of their labels."""
    rows, columns = table.rows[1:] if headed else table.rows, range(len(table.headings))
    labels = _label_column(table, rows, stratum, levels) if len(columns) > width else None
    if labels is None:
        return rows, list(columns)
    order = _required_order(table, _texts(rows, labels), levels)
    return [rows[i] for i in order], [column for column in columns if column != labels]


def _check_size(table: Table, found: tuple[int, int], wanted: tuple[int, int]) -> None:
    if found != wanted:
        raise Mistake(
            f"{table.place} has {found[0]} rows of {found[1]} values, "
            f"not {wanted[0]} rows of {wanted[1]}."
        )


def _label_column(
    table: Table, rows: Sequence[Row], stratum: str, levels: Sequence[str]
) -> int | None:
    """The column headed by the stratum, else the first that holds its levels, or mostly text."""
    if heading := match_name(stratum, table.headings):
        return table.headings.index(heading)
    columns = [_texts(rows, column) for column in range(len(table.headings))]
    found = [i for i, cells in enumerate(columns) if _order(cells, levels)]
    found += [i for i, cells in enumerate(columns) if 2 * sum(map(is_numeric, cells)) < len(cells)]
    return next(iter(found), None)


def _texts(rows: Sequence[Row], column: int) -> list[str]:
    return [cell_text(row.cells[column]) for row in rows]


def _order(labels: Sequence[str], levels: Sequence[str]) -> list[int] | None:
    """Where each level stands among the labels, if they are the same set."""
    if len(labels) != len(levels):
        return None
    for spelling in (normal_level, lambda text: normal_level(text).casefold()):
        position = {spelling(label): i for i, label in enumerate(labels)}
        if len(position) == len(labels) and position.keys() == set(map(spelling, levels)):
            return [position[spelling(level)] for level in levels]
    return None


def _required_order(table: Table, labels: Sequence[str], levels: Sequence[str]) -> list[int]:
    if order := _order(labels, levels):
        return order
    raise Mistake(
        f"{table.place} is labelled {quoted(labels[:30]) or 'with nothing'}, "
        f"but the levels are {quoted(levels[:30])}."
    )
