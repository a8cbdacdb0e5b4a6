"""The one place where a CSV file or a spreadsheet becomes rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from kernels import limits
from kernels.arrays import Floats
from kernels.errors import Mistake, Place, Problems, refusal, suggestion
from kernels.reading.numbers import DecimalMark, decimal_mark_shown, looks_numeric, to_number
from kernels.reading.text import decode, read_bytes

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

Cell = str | float


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[Cell, ...]


@dataclass(frozen=True)
class Table:
    """Rows of equal length, without titles, comments, empty rows and empty columns."""

    place: Place
    rows: tuple[Row, ...]
    mark: DecimalMark | None

    @property
    def headings(self) -> list[str]:
        return [cell_text(cell) for cell in self.rows[0].cells]

    @property
    def has_headings(self) -> bool:
        return not all(is_numeric(cell) for cell in self.rows[0].cells)

    def column(self, heading: str) -> int:
        found = match_name(heading, self.headings)
        if found is None:
            hint = suggestion(heading, self.headings)
            raise refusal(self.place, f"there is no column `{heading}`.{hint}")
        if self.headings.count(found) > 1:
            raise refusal(self.place, f"two columns are headed `{found}`.")
        return self.headings.index(found)

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> Floats:
        problems = Problems()
        values = np.empty((len(rows), len(columns)))
        for i, row in enumerate(rows):
            for j, column in enumerate(columns):
                try:
                    values[i, j] = to_number(row.cells[column], self.mark)
                except Mistake as mistake:
                    cause = "the cell is empty." if row.cells[column] == "" else str(mistake)
                    problems.add((self.place / f"column {column + 1}").at_line(row.line), cause)
        problems.raise_any()
        return values


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or looks_numeric(cell)


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def match_name(written: str, names: Iterable[str]) -> str | None:
    """The name meant by a heading: itself, or the only one that differs just in letter case."""
    similar = {name for name in names if name.casefold() == written.casefold()}
    if written in similar:
        return written
    return similar.pop() if len(similar) == 1 else None


def names_a_table(text: str) -> bool:
    return text.strip().casefold().endswith(SUFFIXES)


def read_table(path: Path) -> Table:
    place = Place(str(path))
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(place, "it is an old or protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        rows, separator = _trimmed(_sheet_rows(data, place), place), ","
    else:
        text, separator = _find_separator(decode(data, place))
        rows = _trimmed(_text_rows(text, separator, place), place)
    return Table(place, rows, "." if separator == "," else _decimal_mark(rows))


def _decimal_mark(rows: Sequence[Row]) -> DecimalMark | None:
    cells = (cell for row in rows[:1000] for cell in row.cells if isinstance(cell, str))
    shown = {decimal_mark_shown(cell) for cell in cells} - {None}
    return shown.pop() if len(shown) == 1 else None


def _find_separator(text: str) -> tuple[str, str]:
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=\n)', text, re.IGNORECASE):
        return text[declared.end() :], declared[1]
    unquoted = re.sub(r'"[^"]*"', "x", text[:200_000]).split("\n")
    lines = [line.strip(" ") for line in unquoted if line.strip() and line.strip()[0] != "#"]
    # Commas come last: in a file with another separator they are decimal marks or prose.
    for separator in "\t;|":
        split = [line for line in lines if separator in line.rstrip("\t")]
        if 2 * len(split) > sum("," in line for line in lines):
            return text, separator
    if lines and not looks_numeric(lines[0]) and "," not in lines[0]:
        one_number = (looks_numeric(line) and line.count(",") <= 1 for line in lines[1:])
        if all(one_number) and any("," in line for line in lines):
            return text, ";"
    return text, ","


def _text_rows(text: str, separator: str, place: Place) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, tuple(cell.strip() for cell in cells))
    except csv.Error as error:
        raise refusal(place.at_line(reader.line_num), f"it is not CSV: {error}.") from None


def _sheet_rows(data: bytes, place: Place) -> Iterator[Row]:
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > limits.TABLE_BYTES:
            raise Mistake(f"it unpacks to more than {limits.TABLE_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            ]
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise refusal(place, f"it cannot be read as an xlsx file: {error}.") from None
    for values, formulas in zip(books[0].worksheets, books[1].worksheets, strict=True):
        values.reset_dimensions()
        formulas.reset_dimensions()
        if values.sheet_state != "visible" or not any(map(any, islice(values.values, 100))):
            continue
        for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
            # A formula that was never computed must not pass for an empty cell.
            cells = (f if value is None else value for value, f in zip(*pair, strict=True))
            yield Row(line, tuple(_sheet_cell(cell) for cell in cells))
        return


def _sheet_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _trimmed(source: Iterable[Row], place: Place) -> tuple[Row, ...]:
    rows, cells = [], 0
    for row in source:
        cells += len(row.cells)
        if cells > limits.TABLE_CELLS:
            raise refusal(place, f"it has more than the limit of {limits.TABLE_CELLS:,} cells.")
        if _filled(row) and not str(row.cells[0]).startswith("#"):
            rows.append(row)
    if not rows:
        raise refusal(place, "the table is empty.")
    rows = rows[_title_rows(rows) :]
    used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell != ""})
    return tuple(
        Row(row.line, tuple(row.cells[i] if i < len(row.cells) else "" for i in used))
        for row in rows
    )


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _title_rows(rows: Sequence[Row]) -> int:
    """How many rows stand above the headings: text that is narrower than the row below it."""
    count = 0
    while count + 1 < len(rows) and not any(map(is_numeric, filter(None, rows[count].cells))):
        row, below = rows[count], rows[count + 1]
        usual = Counter(map(_filled, rows[count + 1 : count + 50])).most_common(1)[0][0]
        more_text = not any(map(is_numeric, filter(None, below.cells)))
        narrow = _filled(row) == 1 and (more_text or usual > 2)
        if not (narrow or (more_text and _filled(row) < _filled(below))):
            break
        count += 1
    return count
