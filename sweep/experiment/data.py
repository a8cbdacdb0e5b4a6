"""The `[data]` table: series of observations, each with the model's value and an error model."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.algebra.graph import Node, number, parameter
from kernels.arrays import Flags, Floats
from kernels.errors import Mistake, Place
from kernels.integration.settings import Settings
from kernels.language.scope import Scope
from kernels.reading.folder import Folder
from kernels.reading.numbers import looks_numeric
from sweep.experiment.data_entry import ERROR_MODELS, DataEntry
from sweep.experiment.data_rows import (
    DataRows,
    Wanted,
    flattened,
    number_or_gap,
    rows_in,
    written_rows,
)
from sweep.experiment.dates import Dates
from sweep.experiment.row_expression import RowExpression
from sweep.inference.error_models import ErrorModel

_WORD = re.compile(r"[^\W\d]\w*")
_ROWS_NAMED = 5  # for one kind of mistake


@dataclass(frozen=True, eq=False)
class Series:
    """One series, without the rows that lack a value."""

    name: str
    entry: DataEntry
    rows: DataRows
    strata: dict[str, list[str]]  # each row's level, in those over which the series runs
    model: RowExpression
    arguments: dict[str, RowExpression]
    error: ErrorModel
    warnings: list[str]

    @property
    def parts(self) -> list[Node]:
        """What a run must give."""
        return [
            x for expression in (self.model, *self.arguments.values()) for x in expression.parts
        ]

    @property
    def times(self) -> Floats | None:
        """Those of the rows, if they matter."""
        return self.rows.times if any(x.varies for x in self.parts) else None


def read_data(
    table: Mapping[str, DataEntry],
    place: Place,
    folder: Folder,
    scope: Scope,
    settings: Settings,
) -> list[Series]:
    """Mistakes go to `scope.problems`."""
    found = []
    for name, entry in table.items():
        with scope.problems.at(place / name):
            reader = _Reader(name, entry, place / name, folder, scope)
            if not scope.problems.concern(place / name / "model"):
                found.append(reader.series(settings))
    return found


def _is_expression(written: Any) -> bool:
    return isinstance(written, str) and not looks_numeric(written)


class _Reader:
    """Reads one series."""

    def __init__(
        self, name: str, entry: DataEntry, place: Place, folder: Folder, scope: Scope
    ) -> None:
        self.name, self.entry, self.place, self.folder = name, entry, place, folder
        self.scope, self.warnings = scope, list[str]()
        self.text = entry.model or name
        if entry.model is None and name.partition("[")[0] not in scope.shapes:
            raise Mistake(f'`model` is missing: what in the model is `{name}`? As in model = "I".')
        levels = scope.strata.levels
        first = dict.fromkeys(levels, 0)
        self.typical = self._model_at(first)
        # It runs over the strata in which another level gives another expression.
        self.strata = {
            x: levels[x]
            for x in levels
            if any(
                self._model_at(first | {x: i}) is not self.typical for i in range(len(levels[x]))
            )
        }

    def _model_at(self, position: Mapping[str, int]) -> Node:
        return self._node(self.text, "model", position)

    def _node(self, text: str, key: str, position: Mapping[str, int]) -> Node:
        place, axes = self.place / key, tuple(position.items())
        return self.scope.output(text, place, self.folder, axes)

    def _by_row(self, text: str, key: str, rows: DataRows, others: Mapping[str, int]) -> list[Node]:
        levels = list(map(tuple, rows.levels.tolist()))
        nodes = {
            x: self._node(text, key, {**others, **dict(zip(self.strata, x, strict=True))})
            for x in dict.fromkeys(levels)
        }
        return [nodes[x] for x in levels]

    def series(self, settings: Settings) -> Series:
        written = self._rows()
        rows, kept = self._complete(written)
        others = dict.fromkeys(self.scope.strata.levels, 0)
        series = Series(
            self.name,
            self.entry,
            rows,
            {
                stratum: [levels[i] for i in column]
                for (stratum, levels), column in zip(
                    self.strata.items(), rows.levels.T, strict=True
                )
            },
            RowExpression(self._by_row(self.text, "model", rows, others), {}),
            {name: self._argument(x, name, rows, kept) for name, x in self.entry.arguments.items()},
            ERROR_MODELS[self.entry.kind](rows.values, settings.tolerance),
            self.warnings,
        )
        if rows.times is None and any(x.varies for x in series.parts):
            raise Mistake(
                "what it is compared with changes with time. Give `times`, or use `at(x, time)`, "
                "`final(x)` or `peak(x)`."
            )
        for wrong, cause in self._objections(series, settings):
            self._refuse(rows, wrong.ravel(), cause)
        return series

    def _rows(self) -> DataRows:
        entry, scope = self.entry, self.scope
        if entry.file is None:
            count = max(len(flattened(x)) for x in [0, *entry.arguments.values()])
            times, values = entry.times, entry.values
            return written_rows(times, values, count, self.strata, scope.calendar, self.place)
        texts = list(filter(_is_expression, entry.arguments.values()))
        words = [word for text in texts for word in _WORD.findall(text)]
        wanted = Wanted(
            name=self.name.partition("[")[0],
            column=entry.column,
            has_values=entry.between is None,
            has_times=self.typical.varies,
            strata=self.strata,
            other_strata=[x for x in scope.strata.levels if x not in self.strata],
            columns=[x for x in dict.fromkeys([*texts, *words]) if x != "t"],
            defined=scope.shapes,
        )
        return self.folder.read(entry.file, lambda table: rows_in(table, wanted, scope.calendar))

    def _complete(self, rows: DataRows) -> tuple[DataRows, Flags]:
        """Those that have all that they need, and which they are."""
        cells = [*rows.columns.values(), *([] if self.entry.between else [rows.values])]
        given = ~np.isnan(cells).reshape(len(cells), len(rows))
        kept = np.asarray(given.all(axis=0))
        if not kept.any():
            raise Mistake("it has no row with a value.")
        lacking = ~kept & (given.any(axis=0) if self.entry.between else given[-1])
        if lacking.any():
            self.warnings.append(
                f"Of the data `{self.name}`, {lacking.sum():,} rows are left out, since a cell "
                "that the error model needs is empty. The first is on line "
                f"{rows.places[lacking.argmax()].line}. Fill those cells to use them."
            )
        return rows.take(kept), kept

    def _argument(self, written: Any, name: str, rows: DataRows, kept: Flags) -> RowExpression:
        leaves = {x: parameter(f"$column {x}") for x in rows.columns}
        if _is_expression(written):
            nodes = [leaves[written]] * len(rows) if written in leaves else []
            with self.scope.shadowed(leaves):
                nodes = nodes or self._by_row(written, self.entry.kind, rows, {})
            return RowExpression(nodes, {leaves[x]: values for x, values in rows.columns.items()})
        numbers = np.array(list(map(number_or_gap, flattened(written))))
        if not isinstance(written, list):
            return RowExpression([number(numbers[0])] * len(rows), {})
        if len(numbers) not in (len(kept), len(rows)):
            raise Mistake(f"`{name}` needs one number for each of the {len(kept):,} rows.")
        leaf = parameter("$listed")
        own = numbers[kept] if len(numbers) == len(kept) else numbers
        return RowExpression([leaf] * len(rows), {leaf: own})

    def _objections(self, series: Series, settings: Settings) -> Iterator[tuple[Flags, str]]:
        if (times := series.times) is not None:
            run = Dates(self.scope.calendar, ("time",)).time_span((settings.start, settings.end))
            cause = f"its time lies outside the run, {run}. Widen [time], or take the row out."
            yield (times < settings.start) | (times > settings.end), cause
        yield np.isinf(series.rows.values), "it is not a finite number."
        known: dict[str, Floats] = {name: x.known for name, x in series.arguments.items()}
        for name, argument in series.arguments.items():
            yield np.isnan(known[name]) & (not argument.parts), f"its `{name}` is not a number."
        yield from series.error.objections(known)

    def _refuse(self, rows: DataRows, wrong: Flags, cause: str) -> None:
        found = np.flatnonzero(wrong)
        for row in found[:_ROWS_NAMED]:
            more = len(found) - _ROWS_NAMED
            rest = (
                f" So do {more:,} more rows." if more > 0 and row == found[_ROWS_NAMED - 1] else ""
            )
            self.scope.problems.add(rows.places[row], f"in the data `{self.name}`, {cause}{rest}")
