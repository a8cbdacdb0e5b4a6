"""From the tables of a file to one entry for each single element."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from kernels.errors import Mistake, Place, Problems, quoted
from kernels.language.document import Described
from kernels.language.strata import Key, Shape, Strata, parse_key
from kernels.reading.folder import Folder
from kernels.reading.schema import validate
from kernels.reading.tables import Table, cell_text, is_numeric, match_name, names_a_table


@dataclass(frozen=True)
class Written:
    """One key of a table, before strata are expanded."""

    key: Key
    spec: Described
    place: Place
    folder: Folder


@dataclass(frozen=True)
class Entry:
    """One element: `value` is a number, an expression, or None if the entry gives none."""

    name: str
    value: Any
    position: tuple[tuple[str, int], ...]  # (stratum, level) for each axis
    spec: Described
    place: Place
    folder: Folder


def read_keys(
    table: Mapping[str, Any],
    schema: type[Described],
    place: Place,
    folder: Folder,
    problems: Problems,
) -> list[Written]:
    found = []
    for text, value in table.items():
        with problems.at(place / text):
            key = parse_key(text)
            if isinstance(value, str) and names_a_table(value):
                value = {"file": value}
            long_form = value if isinstance(value, dict) else {"value": value}
            spec = validate(schema, long_form, place / text, problems)
            # A wrong entry still defines its name, so that its uses are not reported too.
            found.append(Written(key, spec or schema(value=1), place / text, folder))
    return found


def expand(
    keys: Sequence[Written], shapes: Mapping[str, Shape], strata: Strata, problems: Problems
) -> dict[str, Entry]:
    """Entries by label. Where keys overlap, the one that names more single levels holds."""
    entries: dict[str, Entry] = {}
    open_counts: dict[str, int] = {}
    for written in keys:
        name = written.key.name
        if name not in shapes:
            continue
        with problems.at(written.place):
            shape = shapes[name]
            open_axes, indices = strata.select(written.key, shape)
            value = _whole_value(written, tuple(shape[axis] for axis in open_axes), strata)
            whole = Entry(name, value, (), written.spec, written.place, written.folder)
            for index in indices:
                label = strata.label(name, shape, index)
                if open_counts.get(label) == len(open_axes):
                    raise Mistake(f"`{label}` is given twice.")
                if len(open_axes) < open_counts.get(label, len(shape) + 1):
                    open_counts[label] = len(open_axes)
                    element = _element(value, [index[axis] for axis in open_axes])
                    position = tuple(zip(shape, index, strict=True))
                    entries[label] = replace(whole, value=element, position=position)
    return entries


def _element(value: Any, index: Sequence[int]) -> Any:
    for i in index:
        value = value[i] if isinstance(value, list) else value
    return value


def _whole_value(written: Written, shape: Shape, strata: Strata) -> Any:
    value = written.spec.value
    if written.spec.file is not None:
        table = written.folder.table(written.spec.file)
        value = _array_in(table, written.key.name, [strata.levels[stratum] for stratum in shape])
    if isinstance(value, list):
        _check_lengths(value, shape, strata)
    return value


def _check_lengths(value: Any, shape: Shape, strata: Strata) -> None:
    if not shape:
        if isinstance(value, list):
            raise Mistake(
                "there is a list where one value belongs. A list needs a stratum in its key, as in "
                '"x[age]"; a range is written { uniform = [min, max] }.'
            )
        return
    size = len(strata.levels[shape[0]])
    if not isinstance(value, list) or len(value) != size:
        found = len(value) if isinstance(value, list) else "a single value"
        raise Mistake(f"expected {size} values, one for each level of `{shape[0]}`, not {found}.")
    for item in value:
        _check_lengths(item, shape[1:], strata)


def _array_in(table: Table, name: str, axes: Sequence[Sequence[str]]) -> Any:
    """A vector or a matrix. Labels, where the table has them, decide the order."""
    if len(axes) not in (1, 2):
        raise Mistake(
            'a file gives a vector or a matrix: the key needs one stratum or two, "x[age]".'
        )
    rows, columns = list(table.rows), list(range(len(table.rows[0].cells)))
    if len(axes) == 1 and len(rows) <= 2 and len(columns) == len(axes[0]):
        order = _order(table.headings, axes[0]) if len(rows) == 2 else columns
        if order is not None:
            return table.numbers(rows[-1:], order)[0].tolist()
    headed = len(rows) == len(axes[0]) + 1 or not any(map(is_numeric, rows[0].cells))
    headings = table.headings if headed else []
    if headed and not table.has_headings and _order(headings[-len(axes[-1]) :], axes[-1]) is None:
        raise Mistake(f"{table.place} has {len(rows)} rows of numbers, not {len(axes[0])}.")
    rows = rows[headed:]
    first = [cell_text(row.cells[0]) for row in rows]
    by_label = _order(first, axes[0])
    width = len(axes[1]) if len(axes) == 2 else 1
    if not all(map(is_numeric, first)) or (by_label and len(columns) > width):
        rows, columns = (
            [rows[i] for i in by_label or _mislabelled(table, first, axes[0])],
            columns[1:],
        )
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
        labels = [x for x in headings if x][-width:]
        order = _order(labels, axes[1]) or _mislabelled(table, labels, axes[1])
        columns = [columns[i] for i in order]
    return table.numbers(rows, columns).tolist()


def _order(labels: Sequence[str], levels: Sequence[str]) -> list[int] | None:
    """Where each level stands among the labels, if they are the same set."""
    found = [match_name(level, labels) for level in levels]
    if None in found or len(labels) != len(levels):
        return None
    return [labels.index(str(label)) for label in found]


def _mislabelled(table: Table, labels: Sequence[str], levels: Sequence[str]) -> list[int]:
    raise Mistake(
        f"{table.place} is labelled {quoted(labels)}, but the levels are {quoted(levels)}."
    )
