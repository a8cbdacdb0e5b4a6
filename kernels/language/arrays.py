"""The vector or matrix in a table. Labels, where the table has them, decide the order."""

from collections.abc import Sequence
from typing import Any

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
    axes = [strata.levels[stratum] for stratum in shape]
    rows, columns = list(table.rows), list(range(len(table.headings)))
    if len(axes) == 1 and len(rows) <= 2 and len(columns) == len(axes[0]):  # it lies in a row
        order = _order(table.headings, axes[0]) if len(rows) == 2 else columns
        if order is not None:
            return table.numbers(rows[-1:], order)[0].tolist()
    headed = len(rows) == len(axes[0]) + 1 or not any(map(is_numeric, rows[0].cells))
    if headed and not table.has_headings and not _order(table.headings[-len(axes[-1]) :], axes[-1]):
        raise Mistake(f"{table.place} has {len(rows)} rows of numbers, not {len(axes[0])}.")
    rows, width = rows[headed:], len(axes[1]) if len(axes) == 2 else 1
    labels = _label_column(table, rows, shape[0], axes[0]) if len(columns) > width else None
    if labels is not None:
        rows = [rows[i] for i in _required_order(table, _texts(rows, labels), axes[0])]
        columns.remove(labels)
    if len(axes) == 1 and len(columns) > 1 and headed:
        columns = [table.column(name)]
    if (len(rows), len(columns)) != (len(axes[0]), width):
        raise Mistake(
            f"{table.place} has {len(rows)} rows of {len(columns)} values, "
            f"not {len(axes[0])} rows of {width}."
        )
    if len(axes) == 1:
        return table.numbers(rows, columns)[:, 0].tolist()
    if headed:
        # R leaves out the corner cell, which shifts the headings to the left.
        shifted = labels == 0 and not table.headings[-1]
        headings = [table.headings[column - shifted] for column in columns]
        columns = [columns[i] for i in _required_order(table, headings, axes[1])]
    return table.numbers(rows, columns).tolist()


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
