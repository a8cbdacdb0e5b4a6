"""Numbers and lists as they stand in a sentence."""

import math
import re
from collections.abc import Sequence
from typing import SupportsFloat

_MOST_LISTED = 6


def number(value: SupportsFloat, digits: int = 3) -> str:
    """To so many significant digits, but never with fewer than the whole number has."""
    x = float(value)
    if not math.isfinite(x):
        return "undefined"
    return f"{x:,.0f}" if 10 ** (digits - 1) <= abs(x) < 1e9 else f"{x + 0.0:.{digits}g}"


def label_text(label: str | float) -> str:
    """A scenario, a level, a time or a grid value."""
    return label if isinstance(label, str) else f"{label:g}"


def distinguishable(*values: SupportsFloat) -> list[str]:
    """With as many digits as it takes for different values to look different."""
    distinct = len({float(x) for x in values if math.isfinite(x)})
    for digits in range(3, 13):
        if len(set(texts := [number(x, digits) for x in values])) >= distinct:
            return texts
    return [number(x) for x in values]


def without_commas_in_years(texts: list[str]) -> list[str]:
    """A parameter's values, which may be years as long as none has five digits."""
    is_large = any(re.search(r"\d\d,", x) for x in texts)
    return texts if is_large else [x.replace(",", "") for x in texts]


def percent(share: SupportsFloat) -> str:
    """Never 0% or 100% unless it is."""
    x = 100 * float(share)
    if 0 < x < 0.1 or 99.9 < x < 100:
        return "under 0.1%" if x < 0.1 else "over 99.9%"
    return f"{x:.1f}%".replace(".0%", "%")


def listing(items: Sequence[str], conjunction: str = "and") -> str:
    """Such as `a, b and c`; a long list ends in `and 4 more`."""
    shown = list(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        shown.append(f"{len(items) - _MOST_LISTED} more")
    return f" {conjunction} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def with_unit(text: str | None, unit: str | None) -> str:
    """Such as `recovery rate (1/day)`; either part may be missing."""
    return " ".join(filter(None, [text, unit and f"({unit})"]))


def cut_to(shown: int, total: int, what: str, which: str = "first") -> str:
    """The sentence that says that only some are shown; empty if all are."""
    return f"These are the {which} {shown} of {total} {what}." if shown < total else ""
