"""The words in a figure. All of a user's text goes through `plain`, and so stays text."""

import re
import textwrap
from functools import cache

import xarray as xr
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import ScalarFormatter

from kernels.language.typeset import typeset_plain
from sweep.findings.formatting import with_unit
from sweep.findings.output_slice import OutputSlice, dates_in
from sweep.findings.terms import about_and_unit

FONT = "DejaVu Sans"  # comes with Matplotlib, and has Greek and subscripts
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")


class Numerals(ScalarFormatter):
    """Ticks such as 10,000 and 2×10⁻⁶, without Mathtext, which would double a figure's cost.

    A factor at the end of the axis would run into its label.
    """

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False, usetex=False)
        self.set_powerlimits((-4, 7))

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        if power := super().get_offset().removeprefix("1e"):
            return f"{text}×10{power.translate(_RAISED)}" if text.strip("−-0.") else "0"
        if self.axis and max(map(abs, self.axis.get_view_interval())) >= 10_000:  # so not years
            return re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", text)
        return text

    def get_offset(self) -> str:
        return ""


def plain(text: str, width: int = 60, lines: int = 2) -> str:
    """Wrapped, and if need be shortened in the middle, since names tend to differ at their ends."""
    text = "".join(x if font_with(x) else ascii(x)[1:-1] for x in " ".join(text.split()))
    kept = width * lines
    while len(wrapped := textwrap.wrap(_shortened(text, kept), width)) > lines:
        kept -= 1
    return "\n".join(wrapped).replace("$", r"\$")


def _shortened(text: str, length: int) -> str:
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


@cache
def font_with(character: str) -> str | None:
    """The family of an installed font that can draw it."""
    if character.isascii() or not character.isprintable():
        return FONT if character.isprintable() else None
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda x: (x.name != FONT, x.name))
    upright = (x for x in fonts if x.style == "normal" and x.weight == 400)
    usable = (x for x in upright if "Last Resort" not in x.name)
    return next((x.name for x in usable if _can_draw(x.fname, character)), None)


def _can_draw(file: str, character: str) -> bool:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it
        return False
    return bool(font.scalable and font.get_char_index(ord(character)))


def symbol(name: str, width: int = 30) -> str:
    return plain(typeset_plain(name), width, lines=1)


def axis_label(results: xr.DataTree, name: str, width: int = 36) -> str:
    """Such as `β₁: transmission rate (1/day)`, for a parameter, a state, an output or time."""
    _, unit = about_and_unit(results, name)
    if name in dates_in(results):
        return "date" if name == "time" else plain(with_meaning(results, name, 2 * width), width, 3)
    return plain(with_unit(with_meaning(results, name, 2 * width), unit), width, lines=3)


def with_meaning(results: xr.DataTree, name: str, room: int) -> str:
    """The meaning goes only if there is room."""
    text = typeset_plain(name)
    about, _ = about_and_unit(results, name)
    says_it_all = len(text) > 3 and set(text.casefold().split()) <= set(about.casefold().split())
    both = about if says_it_all else f"{text}: {about}"
    return both if about and len(both) <= room else text


def setting(view: OutputSlice, dimension: str) -> str:
    """Such as `c₁ = 3`; a scenario goes by its name alone."""
    if dimension == "scenario":
        return str(view.label(dimension))
    return f"{typeset_plain(dimension)} = {view.label_text(dimension)}"


def heading(view: OutputSlice, *unsaid: str) -> str:
    """Where in the results a figure lies, along the dimensions that it does not show."""
    # Those that a user has selected away too; `date` would repeat the time.
    dimensions = [str(x) for x, own in view.baseline.coords.items() if own.dtype.kind != "M"]
    names = sorted(dimensions, key=lambda x: (x == "scenario", x == "time"))
    parts = {name: setting(view, name) for name in names if name not in unsaid}
    if "scenario" in parts:
        parts["scenario"] = f"scenario: {parts['scenario']}"
    return ", ".join(parts.values())
