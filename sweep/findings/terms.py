"""Quantities, amounts and places in the user's own words, with the symbol after them."""

import re
from itertools import islice

import xarray as xr

from kernels.reading.dates import DAYS_IN
from sweep.findings.formatting import listing
from sweep.findings.output_slice import OutputSlice, dates_in, time_word

_NO_ARTICLE = re.compile(r"(the|an?|how|whether|what|those|each|every|one)\b", re.IGNORECASE)
_NO_NOUN_PHRASE = re.compile(r"([01]|at|by|for|from|if|in|of|on|per|to|with) ", re.IGNORECASE)
_NO_UNIT = (
    "",
    "1",
    "-",
    "none",
    "dimensionless",
    "proportion",
    "fraction",
    "share",
    "probability",
    "ratio",
)
_LOOKED_AT = 100
_LONGEST = 90  # letters of a meaning


def about_and_unit(results: xr.DataTree, name: str) -> tuple[str, str]:
    """Of a parameter, a state, an output or time. The meaning comes without its asides."""
    baseline, parameters = results["runs/baseline"], results.attrs["experiment"]["parameters"]
    if name == "time":
        return "", results.attrs["model"].get("time_unit", "")
    if name in baseline.data_vars:
        about, unit = (baseline[name].attrs.get(key, "") for key in ("long_name", "unit"))
    else:  # a dimension of the grid may set every level of a parameter
        entries = (x for key, x in parameters.items() if name in (key, key.partition("[")[0]))
        entry: dict[str, str] = next(entries, {})
        about, unit = entry.get("about", ""), entry.get("unit", "")
    return re.split(r" \(|[:;] ", about)[0], unit


def term(results: xr.DataTree, name: str) -> str:
    """Such as "the transmission rate (`beta`)"; the name alone if it has no meaning to add."""
    about = about_and_unit(results, name)[0].replace("`", "").strip().rstrip(".")
    methods = results.attrs["experiment"]["methods"].values()
    if not about and any(name in options.get("groups", ()) for options in methods):
        return f"the group of parameters `{name}`"
    if not about or about.casefold() == name.casefold() or len(about) > _LONGEST:
        return f"`{name}`"
    if _NO_NOUN_PHRASE.match(about):
        return f"`{name}` ({about})"
    if about[1:2].islower() and _is_in_sentence_case(results):
        about = about[0].lower() + about[1:]
    return f"{'' if _NO_ARTICLE.match(about) else 'the '}{about} (`{name}`)"


def _is_in_sentence_case(results: xr.DataTree) -> bool:
    """Where most meanings begin with a capital, that marks no proper name."""
    entries = islice(results.attrs["experiment"]["parameters"].values(), _LOOKED_AT)
    firsts = [x["about"][0] for x in entries if x["about"]]
    return 2 * sum(map(str.isupper, firsts)) >= len(firsts)


def terms(results: xr.DataTree, names: list[str]) -> str:
    return listing([term(results, name) for name in names])


def unit_of(results: xr.DataTree, name: str) -> str:
    """As it follows a number, such as " per day"; empty for a date or a pure number."""
    unit = about_and_unit(results, name)[1].strip()
    if name in dates_in(results) or unit.casefold() in _NO_UNIT:
        return ""
    if unit in DAYS_IN:
        return f" {unit}s"
    return unit if unit == "%" else " " + re.sub(r"^1 ?/ ?(?=\w+$)", "per ", unit)


def amount(view: OutputSlice, text: str) -> str:
    return text if text == "undefined" else text + unit_of(view.results, view.name)


def setting(view: OutputSlice, dimension: str) -> str:
    """Such as "at day 50", "in scenario `a`" or "where the contact rate (`c`) is 3 per day"."""
    results, text = view.results, view.label_text(dimension)
    if dimension == "scenario":
        return f"in scenario `{text}`"
    if dimension == "time":
        return f"at {time_word(results)} {text}"
    if (named := term(results, dimension)) == f"`{dimension}`":
        return f"at {dimension} = {text}"
    return f"where {named} is {text}{unit_of(results, dimension)}"


def place(view: OutputSlice, *unsaid: str) -> str:
    """As `OutputSlice.where`, in words; a clause that begins with "where" comes last."""
    said = sorted((x for x in view.position if x not in unsaid), key=lambda x: x != "time")
    parts = {x: setting(view, x) for x in said}
    clauses = [x.removeprefix("where ") for x in parts.values() if x.startswith("where ")]
    points = [x.removeprefix("at ") for x in parts.values() if x.startswith("at ")]
    text = f" at {', '.join(points)}" if points else ""
    text += f" {parts['scenario']}" if "scenario" in parts else ""
    return text + (f", where {' and '.join(clauses)}," if clauses else "")


def subject(view: OutputSlice, *unsaid: str) -> str:
    """The output and its place, to be followed by a verb."""
    return term(view.results, view.name) + place(view, *unsaid)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].removesuffix(',')}."
