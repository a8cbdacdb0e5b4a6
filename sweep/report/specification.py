"""The model as the experiment used it: typeset equations, parameters and scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr
from markupsafe import Markup

from kernels.language.syntax import sides_of
from kernels.language.typeset import typeset_key_mathml, typeset_mathml, typeset_plain
from kernels.reading.dates import is_date
from sweep.findings import fit
from sweep.findings.formatting import (
    distinguishable,
    listing,
    number,
    with_unit,
    without_commas_in_years,
)
from sweep.findings.output_slice import dates_in

_LONGEST, _WIDEST_IN_PRINT, _WIDEST_IN_A_CELL = 1500, 80, 45  # characters of an expression
_PARTS = {
    "equations": "Equations",
    "definitions": "Definitions",
    "initial": "Initial values",
    "new_infections": "New infections, by the state that they enter",
    "disease_free": "The disease-free state",
    "outputs": "Outputs",
}


@dataclass(frozen=True)
class Equation:
    """One typeset line, as MathML."""

    left: Markup
    right: Markup
    about: str = ""
    sign: str = "="


@dataclass(frozen=True)
class ParameterRow:
    """One row of the table of parameters."""

    name: str
    symbol: Markup  # empty where the equations show the name itself
    value: str
    formula: Markup  # in place of a value, if it is tied or solved
    spread: str
    unit: str
    about: str


def equations(results: xr.DataTree) -> dict[str, list[Equation]]:
    """By heading. What the experiment gives replaces what the model gives."""
    model, experiment = results.attrs["model"], results.attrs["experiment"]
    parts = {}
    for key, title in _PARTS.items():
        entries = {name: _long_form(x) for name, x in model.get(key, {}).items()}
        for name, entry in experiment.get(key, {}).items():
            kept = {x: text for x, text in entries.get(name, {}).items() if x in ("about", "unit")}
            entries[name] = kept | _long_form(entry)
        parts[title] = [_equation(key, name, entry) for name, entry in entries.items()]
    for event in [*model.get("events", ()), *experiment.get("events", ())]:
        parts.setdefault("Events", []).extend(_event(event))
    return {title: rows for title, rows in parts.items() if rows}


def _long_form(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, dict):
        return {"value": entry}
    return {key.casefold(): value for key, value in entry.items()}


def _key(key: str, rate: bool = False) -> Markup:
    return Markup(typeset_key_mathml(key, rate))


def _expression(value: Any, longest: int = _LONGEST) -> Markup:
    """Past the `longest`, as it was written."""
    if len(text := str(value)) > longest:
        return Markup("<code>{}{}</code>").format(text[:_LONGEST], " …" * (len(text) > _LONGEST))
    if is_date(text):  # and no difference
        return Markup("{}").format(text.removesuffix(" 00:00:00"))
    if len(text) > _WIDEST_IN_PRINT:  # MathML does not wrap, and paper does not scroll
        both = Markup('<span class="long">{}</span><code class="written">{}</code>')
        return both.format(Markup(typeset_mathml(text)), text)
    return Markup(typeset_mathml(text))


def _equation(part: str, key: str, entry: Mapping[str, Any]) -> Equation:
    if "solve" in entry:
        right = Markup("the {} {}").format(_key(entry["solve"]), _condition(entry))
    elif "file" in entry:
        right = Markup("from <code>{}</code>").format(entry["file"])
    else:
        right = _expression(entry.get("value"))
    about = with_unit(entry.get("about"), entry.get("unit"))
    if note := entry.get("note"):
        about = f"{about}. Note: {note}" if about else f"Note: {note}"
    sign = ":" if part == "new_infections" else "="
    return Equation(_key(key, rate=part == "equations"), right, about, sign)


def _condition(entry: Mapping[str, Any]) -> Markup:
    where = Markup(" = ").join(map(_expression, sides_of(entry["where"])))
    return Markup("between {} and {} at which {}").format(*entry["between"], where)


def _event(event: Mapping[str, Any]) -> list[Equation]:
    when = ", ".join(f"{x} {event[x]}" for x in ("at", "every", "until", "when") if x in event)
    when += ", once" if event.get("once") else ""
    when += f", armed at the start if {event['armed']}" if "armed" in event else ""
    about = "; ".join(filter(None, [event.get("about"), when]))
    return [Equation(_key(x), _expression(new), about, "←") for x, new in event["set"].items()]


def parameters(results: xr.DataTree) -> list[ParameterRow]:
    """Those that move come first, so that a cut table keeps them."""
    entries = results.attrs["experiment"]["parameters"]
    roles = ["varied", "grid", "solved", "tied", "fixed"]
    names = sorted(entries, key=lambda name: roles.index(entries[name]["role"]))
    remarks = fit.remarks(results)
    return [_parameter(results, name, entries[name], remarks.get(name, "")) for name in names]


def about_parameters(results: xr.DataTree) -> str:
    """What a fit changes in the meaning of their table."""
    if not fit.has_fit(results):
        return ""
    said = "The baseline of each fitted parameter is its best fit."
    return " ".join([said, *fit.doubts(results)])


def _parameter(
    results: xr.DataTree, name: str, entry: Mapping[str, Any], remark: str
) -> ParameterRow:
    dates, value, formula, spread = dates_in(results), "", Markup(), "fixed"
    if entry.get("value") is not None:
        value = dates.day(name, entry["value"]) or number(entry["value"], 6)
    match entry["role"]:
        case "varied":
            ends = entry["low"], entry["high"]
            numbers = without_commas_in_years(distinguishable(*ends))
            span = dates.span(name, *ends) or " to ".join(numbers)
            spread = f"{entry['distribution']}; 95% from {span}"
            if prior := entry.get("prior"):
                later = "" if prior == entry["distribution"] else f"{prior}; after the fit: "
                spread = f"prior: {later}{spread}{f' ({remark})' if remark else ''}"
        case "grid":
            coordinates = results["runs/baseline"].coords
            values = coordinates[name if name in coordinates else name.partition("[")[0]].values
            value, spread = _grid_values(values, partial(dates.exactly, name)), "grid"
        case "solved":
            formula = _condition(entry)
            spread = "solved at the baseline" if "once" in entry else "solved in each run"
        case "tied":
            formula, spread = _expression(entry["expression"], _WIDEST_IN_A_CELL), "tied"
    symbol = _key(name) if not typeset_plain(name).isascii() else Markup()
    return ParameterRow(name, symbol, value, formula, spread, entry["unit"], entry["about"])


def _grid_values(values: Any, as_date: Callable[[float], str]) -> str:
    def shown(value: float) -> str:
        return as_date(value) or f"{value:g}"

    if len(values) <= 6:
        return listing(list(map(shown, values)))
    return f"{len(values):,} values from {shown(values.min())} to {shown(values.max())}"


def scenarios(results: xr.DataTree) -> list[tuple[str, list[Equation]]]:
    experiment = results.attrs["experiment"]
    return [
        (
            f"{name} (the reference)" if name == experiment.get("reference") else name,
            [Equation(_key(key), _expression(value)) for key, value in changes.items()],
        )
        for name, changes in experiment["scenarios"].items()
    ]
