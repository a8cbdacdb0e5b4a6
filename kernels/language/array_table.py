"""The vector or matrix in a table. Labels, where the table has them, decide the order."""

from collections.abc import Sequence
from typing import Any

from kernels.arrays import Floats
from kernels.errors import Mistake, quoted
from kernels.language.labels import are_positions, order_by_name, order_of
from kernels.language.long_table import long_array
from kernels.language.strata import Shape, Strata
from kernels.reading.tables import (
    Row,
    Table,
    counts_rows,
    is_numeric,
    match_name,
    names_a_counter,
    texts,
)

Levels = Sequence[str]


def array_in(table: Table, name: str, shape: Shape, strata: Strata) -> Any:
    """Nested lists of numbers. Of several columns, the values are in the one headed `name`."""
    if not shape:
        raise Mistake('a file gives an array: the key needs a stratum, as in "x[age]".')
    levels = [strata.levels[stratum] for stratum in shape]
    if len(levels[-1]) > 1 and (len(shape) > 1 or len(table.rows) == 1):
        table = table.split_at_spaces
    if (commented := table.under_comment) and not table.has_headings:
        labelled = order_by_name(commented.headings, levels[-1])
        is_named = name in commented.headings and _in_a_row(table, levels[0]) is None
        table = commented if labelled or (is_named and len(shape) == 1) else table
    if len(shape) == 1:
        return _vector(table, name, shape[0], levels[0]).tolist()
    may_be_long = len(shape) > 2 or len(table.rows) > len(levels[0]) + 1
    if may_be_long and (found := long_array(table, name, shape, strata)) is not None:
        return found.tolist()
    if len(shape) > 2:
        raise Mistake(
            f"{table.place} needs a column for each of {quoted(shape)}, and one of values."
        )
    return _matrix(table, shape, *levels).tolist()


def _vector(table: Table, name: str, stratum: str, levels: Levels) -> Floats:
    if (across := _in_a_row(table, levels)) is not None:
        return table.numbers(table.rows[-1:], across).ravel()
    headed = _is_headed(table, len(levels), levels, width=1)
    body = table.rows[headed:]
    named = match_name(name, table.headings) if headed else None
    values = table.headings.index(named) if named else None
    order, columns = _labelled(table, body, stratum, levels, width=1, values=values)
    if len(columns) > 1 and headed:
        columns = [table.column(name)]
    if len(columns) > 1 and len(body) == len(levels):
        raise Mistake(
            f"{table.place} has {len(columns)} columns, and any may hold the values. Add a row of "
            f"headings, with `{name}` over the right one."
        )
    _check_size(table, (len(body), len(columns)), (len(levels), 1))
    if not headed:
        _doubt_commas(table)
    _doubt_spaces(table, body)
    return table.numbers([body[i] for i in order or range(len(body))], columns).ravel()


def _in_a_row(table: Table, levels: Levels) -> list[int] | None:
    """The column of each level, if the vector lies in one row, perhaps after a name."""
    first, headings = len(table.headings) - len(levels), table.headings
    if len(table.rows) == 1:
        fits = first == 0 or (first == 1 and len(levels) > 1 and not is_numeric(headings[0]))
        return list(range(first, len(headings))) if fits else None
    if len(table.rows) > 2 or first not in (0, len(levels) > 1):
        return None
    # Two rows that end in a number may as well be two levels, each with its label.
    is_square = len(headings) == 2 and is_numeric(headings[1])
    order = (order_by_name if is_square else order_of)(headings[first:], levels)
    if order is None and len(levels) > 1 and not is_square and _count(table, headings[first:]):
        order = list(range(len(levels)))
    return order and [first + i for i in order]


def _doubt_commas(table: Table) -> None:
    """Two or three numbers with decimal commas can pass for row numbers and values."""
    if table.separator != "," or len(table.headings) != 2 or len(table.rows) > 3:
        return
    tails = texts(table.rows, 1)
    short = all(x.isdecimal() and len(x) <= 2 and x[-1] != "0" for x in tails)
    if short and counts_rows(texts(table.rows, 0)):
        table.warn(
            f"`{','.join(table.headings)}` is read as a label and the value {tails[0]}, and not as "
            f"{'.'.join(table.headings)}. To settle it, add a row of headings."
        )


def _doubt_spaces(table: Table, rows: Sequence[Row]) -> None:
    """Row numbers and values of three digits can pass for thousands."""
    parts = [text.partition(" ") for text in texts(rows, 0)]
    is_spaced = len(rows) > 1 and len(table.headings) == 1 and all(x[2].isdecimal() for x in parts)
    if is_spaced and counts_rows([first for first, _, _ in parts]):
        table.warn(
            f"`{''.join(parts[0])}` is read as one number, and not as a row number and the value "
            f"{parts[0][2]}. Remove the space, or put a comma in its place."
        )


def _matrix(table: Table, shape: Shape, down: Levels, across: Levels) -> Floats:
    headed = _is_headed(table, len(down), across, width=len(across))
    body = table.rows[headed:]
    rows, columns = _labelled(table, body, shape[0], down, width=len(across))
    _check_size(table, (len(body), len(columns)), (len(down), len(across)))
    order = None
    if headed:
        # R leaves out the corner cell, which shifts the headings to the left.
        shift = 1 if 0 not in columns and not table.headings[-1] else 0
        order = _required_order(table, [table.headings[i - shift] for i in columns], across)
    if shape[0] == shape[1] and (rows is None) != (order is None):
        _doubt_half_labelled(table, rows or order or [], "columns" if order else "rows")
    columns = [columns[i] for i in order] if order else columns
    return table.numbers([body[i] for i in rows] if rows else body, columns)


def _doubt_half_labelled(table: Table, order: Sequence[int], labelled: str) -> None:
    if list(order) != sorted(order):
        other = "rows" if labelled == "columns" else "columns"
        table.warn(
            f"its {labelled} are labelled in another order than the levels. Its {other} have no "
            f"labels, and are taken in the order of the levels, not of the {labelled}. Label both."
        )


def _count(table: Table, headings: Sequence[str]) -> bool:
    """Whether the headings just count. Bare numbers must start at 0, as those of pandas do."""
    return are_positions(headings) and (table.has_headings or headings[0] == "0")


def _is_headed(table: Table, height: int, across: Levels, width: int) -> bool:
    """Whether the first row holds no values. If it is all numbers, they must be labels."""
    headed = len(table.rows) == height + 1 or not any(map(is_numeric, table.rows[0].cells))
    if headed and not table.has_headings:
        labels = table.headings[-len(across) :]
        counts = len(table.headings) > 1 and _count(table, labels if width > 1 else table.headings)
        if not counts and not order_of(labels, across):
            hint = " If the first is a heading, remove it." if table.headings == ["0"] else ""
            raise Mistake(
                f"{table.place} has {len(table.rows)} rows of numbers, not {height}.{hint}"
            )
    return headed


def _labelled(
    table: Table,
    rows: Sequence[Row],
    stratum: str,
    levels: Levels,
    width: int,
    values: int | None = None,
) -> tuple[list[int] | None, list[int]]:
    """The row of each level, if labels give it, and the columns that may hold values."""
    columns, order = list(range(len(table.headings))), None
    if len(columns) <= width:
        return order, columns
    if (labels := _label_column(table, rows, stratum, levels, values)) is not None:
        order = _required_order(table, texts(rows, labels), levels)
        columns.remove(labels)
    if len(columns) > width and columns[0] == 0 != values and counts_rows(texts(rows, 0)):
        heading = table.headings[0]
        is_unnamed = len(rows) == len(table.rows) or names_a_counter(heading) or heading in "X0"
        if is_unnamed or width > 1 or are_positions(table.headings):
            columns.remove(0)
    if len(columns) > width:
        columns = [i for i in columns if i == values or not table.holds_words(i)]
    return order, columns


def _check_size(table: Table, found: tuple[int, int], wanted: tuple[int, int]) -> None:
    if found != wanted:
        raise Mistake(
            f"{table.place} has {found[0]} rows of {found[1]} values, "
            f"not {wanted[0]} rows of {wanted[1]}."
        )


def _label_column(
    table: Table, rows: Sequence[Row], stratum: str, levels: Levels, values: int | None
) -> int | None:
    """The column headed by the stratum, else the first that holds its levels, or mostly text."""
    if heading := match_name(stratum, table.headings):
        return table.headings.index(heading)
    columns = [texts(rows, column) for column in range(len(table.headings))]
    found = [i for i, cells in enumerate(columns) if order_by_name(cells, levels)]
    found += [i for i, cells in enumerate(columns) if 2 * sum(map(is_numeric, cells)) < len(cells)]
    leading = columns[: 1 + (len(columns) > 2 and counts_rows(columns[0]))]
    found += [i for i, cells in enumerate(leading) if i != values and order_of(cells, levels)]
    return next(iter(found), None)


def _required_order(table: Table, labels: Sequence[str], levels: Levels) -> list[int] | None:
    """None if the labels just count."""
    if order := order_of(labels, levels):
        return order
    if len(labels) == len(levels) and are_positions(labels):
        return None
    raise Mistake(
        f"{table.place} is labelled {quoted(labels[:30]) or 'with nothing'}, "
        f"but the levels are {quoted(levels[:30])}. Make them agree, or leave the labels out."
    )
