"""A series for each level of some strata: in a column each, or in long form."""

from collections.abc import Hashable, Sequence

from kernels.arrays import Floats
from kernels.errors import Mistake, quoted, refusal
from kernels.language.labels import are_positions, by_position, levels_among
from kernels.language.strata import Shape, Strata
from kernels.language.subscripts import Level
from kernels.reading.dates import Calendar
from kernels.reading.folder import Folder
from kernels.reading.series import series_by_group, series_in
from kernels.reading.tables import Table, is_numeric, match_name, texts


class SeriesFiles:
    """The series in a model's files. A table by level is taken apart once for all levels."""

    def __init__(self, strata: Strata, calendar: Calendar) -> None:
        self._strata, self._calendar = strata, calendar
        self._by_level: dict[Hashable, _LevelSeries] = {}

    def series(
        self, folder: Folder, file: str, heading: str | None, levels: Sequence[Level]
    ) -> tuple[Floats, Floats]:
        """Increasing times, and the values."""
        if not levels:
            return folder.read(file, lambda table: series_in(table, heading, self._calendar))
        shape, index = tuple(x.stratum for x in levels), [x.at for x in levels]

        def read(table: Table) -> _LevelSeries:
            found = _LevelSeries(table, heading, shape, self._strata, self._calendar)
            found.at(index)
            return found

        if (key := (id(folder.table(file)), heading, shape)) not in self._by_level:
            self._by_level[key] = folder.read(file, read)
        return self._by_level[key].at(index)


class _LevelSeries:
    """The series in one table. Each stratum has a column of levels; or one has them as headings."""

    def __init__(
        self, table: Table, heading: str | None, shape: Shape, strata: Strata, calendar: Calendar
    ) -> None:
        table = table.split_at_spaces
        if not table.has_headings:
            table = table.under_comment or table
        self._heading, self._shape, self._calendar = heading, shape, calendar
        self._levels = [strata.levels[stratum] for stratum in shape]
        columns: dict[int, int] = {}  # that with the levels of each axis in long form
        for axis, stratum in enumerate(shape):
            free = [i for i in range(len(table.headings)) if i not in columns.values()]
            if (column := level_column(table, free, stratum, self._levels[axis])) is not None:
                columns[axis] = column
        self._long = list(columns)
        self._wide = [axis for axis in range(len(shape)) if axis not in columns]
        of_rows = [levels_of_rows(table, i, self._levels[axis]) for axis, i in columns.items()]
        rows = enumerate(table.rows[1:])
        self._groups = {row.line: tuple(levels[i] for levels in of_rows) for i, row in rows}
        self._table = table.without(list(columns.values()))
        self._read: dict[str | None, dict[Hashable, tuple[Floats, Floats]]] = {}
        self._check_layout()
        self._headed = [levels_among(self._table.headings, self._levels[x]) for x in self._wide]

    def at(self, index: Sequence[int]) -> tuple[Floats, Floats]:
        """Increasing times, and the values, at one level of each stratum."""
        heading = self._heading_of(index) if self._wide else self._heading
        if heading not in self._read:
            self._read[heading] = series_by_group(
                self._table, heading, self._calendar, lambda row: self._groups.get(row.line)
            )
        if (group := tuple(index[axis] for axis in self._long)) not in self._read[heading]:
            names = quoted(levels[i] for levels, i in zip(self._levels, index, strict=True))
            raise Mistake(f"{self._table.place} has no row with a value for {names}. Add one.")
        return self._read[heading][group]

    def _check_layout(self) -> None:
        if len(self._wide) > (self._heading is None):
            wanted = quoted(self._shape[axis] for axis in self._wide)
            raise Mistake(
                f"{self._table.place} has no column of the levels of {wanted}. Add one. Or head "
                "the columns by the levels of one stratum, and then name no column."
            )

    def _heading_of(self, index: Sequence[int]) -> str:
        (axis,), (found,), table = self._wide, self._headed, self._table
        own = [heading for heading, level in found.items() if level == index[axis]]
        if len(own) == 1:
            return own[0]
        level, stratum = self._levels[axis][index[axis]], self._shape[axis]
        cause = (
            f"there is no column for the level `{level}` among {quoted(table.headings[:30])}. "
            f"Head one so, or give the levels in a column `{stratum}`."
        )
        twice = f"{quoted(own)} are all the level `{level}`. Keep one of them."
        raise refusal(table.place.at_line(table.rows[0].line), twice if own else cause)


def level_column(
    table: Table, columns: Sequence[int], stratum: str, levels: Sequence[str]
) -> int | None:
    """That headed by the stratum; else, unless the headings are levels, one with most of them."""
    headings = [table.headings[i] for i in columns]
    if named := match_name(stratum, headings):
        return columns[headings.index(named)]
    if levels_among(headings, levels):
        return None
    for column in columns:
        labels = list(dict.fromkeys(texts(table.rows[1:], column)))
        # Numbers may as well be the times, or the values.
        if not all(map(is_numeric, labels)) and levels_among(labels, levels):
            return column
    return None


def levels_of_rows(table: Table, column: int, levels: Sequence[str]) -> list[int | str]:
    """For each row its level, or its label if that is none."""
    rows = table.rows[1:]
    labels = texts(rows, column)
    if "" in labels:
        place = table.column_place(column).at_line(rows[labels.index("")].line)
        raise refusal(place, "the level is missing. Write it in every row.")
    distinct = by_position(list(dict.fromkeys(labels)))
    found = levels_among(distinct, levels)
    if not found and len(distinct) == len(levels) and are_positions(distinct):
        found = {label: level for level, label in enumerate(distinct)}
    if others := [label for label in distinct if label not in found]:
        if not found:
            raise Mistake(
                f"{table.place} is labelled {quoted(others[:30])}, but the levels are "
                f"{quoted(levels[:30])}. Make them agree."
            )
        table.warn(
            f"the rows of {quoted(others[:30])} are passed over, as those of no level. If they "
            "belong to one, spell them as the model does."
        )
    return [found.get(label, label) for label in labels]
