"""What the report needs to know of an analysis."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import xarray as xr

from sweep.findings.output_slice import OutputSlice
from sweep.findings.ranking import Measure
from sweep.findings.warnings import OutputWarning

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

Draw = Callable[[OutputSlice], "Chart"]  # raises `NothingToDraw` if the results hold nothing for it
# From the results, an output's name and its group.
OutputWarnings = Callable[[xr.DataTree, str, xr.Dataset], Iterable[OutputWarning | str]]
# From the results, and the group of each output.
OverallWarnings = Callable[[xr.DataTree, Mapping[str, xr.Dataset]], Iterable[str]]


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class TextTable:
    """A small table for the page or the terminal, with every cell as text."""

    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Conclusion:
    """What an analysis says of the whole experiment."""

    title: str
    sentences: list[str]
    tables: list[TextTable]


@dataclass(frozen=True)
class AnalysisEntry:
    """One analysis in the report. Its functions are called only for results that have its group."""

    group: str  # in the cube; also the first word of its files, and its name in `sweep.plots`
    name: str  # in a sentence
    title: str  # of its tables
    measures: Sequence[Measure] = ()  # by which it ranks parameters, the most telling first
    local: bool = False  # it describes the baseline, and ranks only where nothing was sampled

    figure: Draw | None = None  # the ranked parameters
    more_figures: Mapping[str, Draw] = field(default_factory=dict)  # by their files' first word
    leading_columns: Sequence[str] = ()  # of its tables, before those of its measures
    # A statistic with one of these dimensions gets a table of its own, named by the value.
    extra_tables: Mapping[str, str] = field(default_factory=dict)

    warnings: OutputWarnings = _nothing
    overall_warnings: OverallWarnings = _nothing
    remarks: Callable[[OutputSlice], Iterable[str]] = _nothing  # follow the ranking

    # For a group that holds variables of its own, and no group for each output.
    conclusion: Callable[[xr.DataTree], Conclusion] | None = None
    overall_figures: Mapping[str, Callable[[xr.DataTree], "Chart"]] = field(default_factory=dict)

    methods: Callable[[xr.DataTree], Iterable[str]] = _nothing  # for the methods paragraph
    libraries: Sequence[str] = ()  # to credit there, by their keys in the attribute `versions`
    # Runs along `sample` that follow the inputs' distribution, for histograms and scatter plots.
    sample: Callable[[xr.DataTree], xr.Dataset] | None = None
