"""The cells of an xlsx file: those of its first visible sheet that holds any."""

import io
import warnings
import zipfile
from typing import Any

from kernels import limits
from kernels.errors import Mistake, Place, refusal

Cell = str | float
Rows = list[tuple[int, list[Cell]]]


def first_sheet(data: bytes, place: Place) -> tuple[str, Rows]:
    """Its name, and each row with its number."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            return _first_sheet(data)
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise refusal(place, f"it cannot be read as an xlsx file: {error}.") from None


def _first_sheet(data: bytes) -> tuple[str, Rows]:
    import openpyxl

    unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unpacked > limits.TABLE_BYTES:
        raise Mistake(f"it unpacks to more than the limit of {limits.TABLE_BYTES // 10**6} MB")
    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets
        for computed in (True, False)
    ]
    for values, formulas in zip(*books, strict=True):
        if values.sheet_state == "visible" and (rows := _rows(values, formulas)):
            return values.title, rows
    return books[0][0].title, []


def _rows(values: Any, formulas: Any) -> Rows:
    values.reset_dimensions()  # some programs write wrong ones
    formulas.reset_dimensions()
    rows, count = [], 0
    for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        # A formula that was never computed must not pass for an empty cell.
        cells = [_cell(f if value is None else value) for value, f in zip(*pair, strict=True)]
        if (count := count + len(cells) + 1) > limits.TABLE_CELLS:
            raise Mistake(f"it has more than the limit of {limits.TABLE_CELLS:,} cells")
        if any(cell != "" for cell in cells):
            rows.append((line, cells))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
