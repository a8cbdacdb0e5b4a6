"""What all figures share: panels, colours, the legend, and saving.

Every style is set on the objects, so nothing here touches pyplot or `rcParams`, and a notebook's
dark theme does not reach the report.
"""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from kernels.arrays import Floats
from sweep.findings.fit import unconverged
from sweep.findings.output_slice import OutputSlice
from sweep.findings.statements import left_out_warning, own_notes
from sweep.report.figures.labels import FONT, Numerals, font_with, heading, plain

# Okabe and Ito's, without the yellow that is lost on white. Dashes tell them apart in grey print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#777777")
_DASHES = ((), (5, 1.5), (1.2, 1.2), (5, 1.2, 1.2, 1.2))
BLUE, ORANGE = COLOURS[:2]
INK, GREY, PALE = "#222222", "#666666", "#d4d4d4"
LARGE, SMALL = 9, 8  # points
_NARROW, _WIDE = 5.2, 7.2  # inches: a column and a half, and a journal's full width
_LETTERS_AN_INCH = 14
_DOTS_AN_INCH = 300


class NothingToDraw(Exception):
    """The results hold nothing for this figure. The message says what it would need."""


@dataclass(frozen=True)
class Chart:
    """A finished figure, with the words that go under it."""

    figure: Figure
    caption: str  # names stand in backticks, as in the findings
    note: str  # the output's own warning, or the fit's, which the figure carries too

    def files(self) -> dict[str, bytes]:
        """By suffix. The layout is settled once for both, and then stays."""
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)
            self.figure.set_layout_engine(None)
        options: dict[str, dict[str, Any]] = {
            "svg": {"metadata": {"Date": None}},
            "png": {"pil_kwargs": {"compress_level": 3}},
        }
        files = {}
        for suffix, own in options.items():
            file = io.BytesIO()
            self.figure.savefig(file, format=suffix, dpi=_DOTS_AN_INCH, facecolor="white", **own)
            files[suffix] = file.getvalue()
        return files


class Canvas:
    """A figure in the making, with its panels in reading order."""

    def __init__(
        self, count: int = 1, height: float | None = None, share_y: bool = False, columns: int = 0
    ) -> None:
        self.columns = columns or (2 if count == 4 else min(count, 3))
        rows = math.ceil(count / self.columns)
        self.figure = Figure(
            (_NARROW if self.columns == 1 else _WIDE, height or _usual_height(count, rows)),
            facecolor="white",
            layout="constrained",
        )
        FigureCanvasAgg(self.figure)  # keeps one renderer, where a bare figure makes many
        grid = self.figure.add_gridspec(rows, self.columns)
        self.panels: list[Axes] = []
        for i in range(count):
            shared = self.panels[0] if share_y and i else None
            self.panels.append(_styled(self.figure.add_subplot(grid[i], sharey=shared)))
            self.panels[i].tick_params(labelleft=not shared or i % self.columns == 0)
        self.key: list[tuple[str, Artist]] = []

    @property
    def letters(self) -> int:
        """How many fit across a panel."""
        return int(self.figure.get_figwidth() / self.columns * _LETTERS_AN_INCH) - 9

    @property
    def letters_up(self) -> int:
        """How many fit along its height."""
        if len(self.panels) > self.columns:
            return 22
        return 36 if len(self.panels) == 1 else 28

    def title(self, panel: Axes, text: str) -> None:
        panel.set_title(plain(text, self.letters), fontsize=LARGE)

    def label_edges(self, x: str, y: str) -> None:
        """For panels that all show the same two quantities."""
        for panel in self.panels[-self.columns :]:
            panel.set_xlabel(x)
        for panel in self.panels[:: self.columns]:
            panel.set_ylabel(y)

    def explain(self, label: str, handle: Artist) -> None:
        if label and label not in dict(self.key):
            self.key.append((label, handle))

    def finish(
        self,
        view: OutputSlice,
        shown: Sequence[str],
        *sentences: str,
        noted: Sequence[str] = (),
        of_samples: bool = False,
    ) -> Chart:
        """`shown` are the dimensions along which the figure extends; it names the others.

        It carries the note of the view, or those of `noted`. One `of_samples` says if many
        gave no value.
        """
        notes = own_notes(view.results, noted) if noted else [view.baseline.attrs.get("note", "")]
        title, warning = heading(view, *shown), left_out_warning(view, shown) if of_samples else ""
        return self.finish_with(view.results, title, sentences, " ".join(notes), warning)

    def finish_with(
        self,
        results: xr.DataTree,
        title: str,
        sentences: Sequence[str],
        note: str = "",
        warning: str = "",
    ) -> Chart:
        """For a figure of no single output. Every figure says if its fit has not converged."""
        letters = int(self.figure.get_figwidth() * _LETTERS_AN_INCH)
        self._head(plain(title, letters, lines=3), letters)
        said = {"Warning": f"{unconverged(results)} {warning}".strip(), "Note": note}
        said = {kind: text.replace("`", "") for kind, text in said.items() if text}
        if said:
            text = "\n".join(plain(f"{kind}: {x}", letters, lines=6) for kind, x in said.items())
            colour = INK if "Warning" in said else GREY
            self.figure.supxlabel(text, x=0.01, ha="left", fontsize=SMALL, color=colour)
            self._make_room(text.count("\n") + 1)
        for panel in self.panels:
            _widen_if_flat(panel)
        for each in self.figure.findobj(Text):
            _set_type(each)
        return Chart(self.figure, " ".join(filter(None, sentences)), " ".join(said.values()))

    def _head(self, title: str, letters: int) -> None:
        self._make_room(len(title.splitlines()))
        if not self.key:
            if title:
                self.figure.suptitle(title, fontsize=SMALL, color=GREY)
            return
        labels = [plain(label, 34) for label, _ in self.key]
        longest = max(len(line) for label in labels for line in label.splitlines())
        rows = math.ceil(len(labels) / max(letters // (longest + 6), 1))
        if sum(len(label) + 6 for label in labels) <= letters:
            rows = 1
        legend = self.figure.legend(
            [handle for _, handle in self.key],
            labels,
            loc="outside upper center",
            ncols=math.ceil(len(labels) / rows),
            title=title or None,
            frameon=False,
            fontsize=SMALL,
            title_fontsize=SMALL,
            handlelength=2.4,
            columnspacing=1.2,
        )
        legend.get_title().set_color(GREY)
        self._make_room(rows * max(label.count("\n") + 1 for label in labels))

    def _make_room(self, lines: int) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + 0.16 * lines)


def _usual_height(panels: int, rows: int) -> float:
    if rows > 1:
        return 0.3 + 1.9 * rows
    return 3.1 if panels == 1 else 2.6


def _styled(panel: Axes) -> Axes:
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines[:].set_color(INK)
    panel.set_facecolor("white")
    panel.tick_params(labelsize=SMALL, colors=INK)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(Numerals())
        axis.label.set_fontsize(LARGE)
    panel.xaxis.set_major_locator(_Uncrowded(steps=[1, 2, 5, 10]))
    return panel


def _set_type(text: Text) -> None:
    """Our font and ink, with other fonts for the characters that ours lacks."""
    others = sorted({font_with(x) or FONT for x in text.get_text()} - {FONT})
    colour = GREY if text.get_color() == GREY else INK
    text.set(fontfamily=[FONT, *others], color=colour, usetex=False)


class _Uncrowded(MaxNLocator):
    """Matplotlib's own choice of ticks reckons with labels of three or four digits."""

    def __call__(self) -> Any:
        assert isinstance(self.axis, XAxis)
        low, high = self.axis.get_view_interval()
        # Tick space counts widths of three font sizes, and a digit takes 0.64 of one.
        letters = self.axis.get_tick_space() * 3 / 0.64
        for bins in (7, 5, 4, 3, 2, 1):
            self.set_params(nbins=bins)
            ticks = super().__call__()
            longest = max(map(len, self.axis.get_major_formatter().format_ticks(list(ticks))))
            if letters * abs((ticks[1] - ticks[0]) / (high - low)) >= longest + 2:
                break
        return ticks


def _widen_if_flat(panel: Axes) -> None:
    """A constant is drawn as one, not as its magnified rounding error."""
    for axis, limit in ((panel.xaxis, panel.set_xlim), (panel.yaxis, panel.set_ylim)):
        low, high = axis.get_data_interval()
        linear = isinstance(axis.get_major_locator(), MaxNLocator)
        if linear and 0 < high - low < 1e-6 * abs(high):
            limit(low - 0.05 * abs(low), high + 0.05 * abs(high))


def line_style(index: int) -> dict[str, Any]:
    dashes = _DASHES[(index + index // len(_DASHES)) % len(_DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": (0, dashes), "linewidth": 1.5}


def swatch(style: Mapping[str, Any]) -> Line2D:
    return Line2D([], [], **style)


def mark_threshold(canvas: Canvas, panel: Axes, vertical: bool = False) -> None:
    style: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (2, 2))}
    canvas.explain("R₀ = 1", (panel.axvline if vertical else panel.axhline)(1, **style))


def name_rows(panel: Axes, labels: Sequence[str]) -> None:
    """From the top down."""
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0, labelsize=LARGE)


def spans_decades(values: Floats) -> bool:
    """Whether a linear axis would crowd most of them into its first tenth."""
    finite = values[np.isfinite(values)]
    if len(finite) < 3 or finite.min() <= 0:
        return False
    return bool(finite.max() >= 50 * finite.min() and np.median(finite) <= 0.15 * finite.max())
