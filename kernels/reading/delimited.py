"""The cells of a CSV file, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from kernels import limits
from kernels.errors import Place, refusal
from kernels.reading.numbers import looks_numeric

_END = "\0"  # stands on a last line of its own, unless an open quote swallows it


def find_separator(text: str) -> tuple[str, str]:
    """The text without Excel's `sep=` line, and its separator."""
    if declared := re.match(r'"?sep=([^"\n])"?[ \t]*(?=\n)', text, re.IGNORECASE):
        return text[declared.end() :], declared[1]
    unquoted = re.sub(r'"[^"]*"', "x", text[:200_000]).split("\n")
    lines = [line.strip(" ") for line in unquoted if line.strip() and line.strip()[0] != "#"]
    # Commas come last: in a file with another separator they are decimal marks or prose.
    with_commas = sum("," in line for line in lines)
    for separator in "\t;|":
        split = sum(separator in line.rstrip("\t") for line in lines)
        if 2 * split > with_commas and not _is_in_cells(separator, lines):
            return text, separator
    return text, ";" if _is_one_column(lines) else ","


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether a single heading stands over numbers whose commas mark decimals."""
    if not lines or looks_numeric(lines[0]) or "," in lines[0]:
        return False
    one_number = (looks_numeric(line) and line.count(",") <= 1 for line in lines[1:])
    return all(one_number) and any("," in line for line in lines)


def _is_in_cells(sign: str, lines: Sequence[str]) -> bool:
    """Whether the sign is part of the cells, under headings that commas separate."""
    if sign in lines[0] or len({line.count(",") for line in lines}) > 1 or "," not in lines[0]:
        return False
    return not looks_numeric(lines[1].split(sign)[-1]) or lines[0].count(",") > 1


def delimited_rows(text: str, separator: str, place: Place) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it starts."""
    if text.count(separator) + text.count("\n") > limits.TABLE_CELLS:
        raise refusal(place, f"it has more than the limit of {limits.TABLE_CELLS:,} cells.")
    lines = io.StringIO(f"{text}\n{_END}")
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise refusal(place.at_line(line), "a quote is opened and never closed.")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(place.at_line(line), f"it is not CSV: {error}.") from None
