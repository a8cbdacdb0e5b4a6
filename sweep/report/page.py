"""The page: one HTML file that needs no other."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import jinja2
import xarray as xr
from markupsafe import Markup

from sweep.findings import statements
from sweep.findings.output_slice import outputs_by_interest
from sweep.report import gallery, overview, specification
from sweep.report.analyses.registry import all_warnings, conclusions
from sweep.report.answer import answer
from sweep.report.explorer import explorer
from sweep.report.methods import methods_paragraph
from sweep.severity import Grave, Minor

if TYPE_CHECKING:
    from sweep.report.tables import Table

# Before base64 adds a third; the text stays within the rest of 10 MB.
PICTURE_BYTES, EXPLORER_BYTES = 4_200_000, 1_800_000
_MOST_ROWS, _MOST_LETTERS = 150, 150_000  # in each list or table
_LARGE_SVG = 400_000
_MEDIA = {"svg": "image/svg+xml", "png": "image/png"}
_HEADINGS = {Grave: "These make some numbers unreliable", str: "To check", Minor: "Good to know"}


def contents(results: xr.DataTree) -> dict[str, Any]:
    """All that the page says, but for its figures and tables."""
    names = outputs_by_interest(results)
    own = statements.own_notes(results, names)
    fit, warnings = overview.fit_finding(results), all_warnings(results)
    return {
        "answer": answer(results, warnings),
        "explorer": explorer(results, EXPLORER_BYTES),
        "fit": fit,
        "conclusions": conclusions(results),
        "findings": overview.findings(results),
        "scope": [x for x in (statements.grid_statement(results), overview.left_out(results)) if x],
        "warnings": [x for x in warnings if not fit or x not in fit.warnings],
        "notes": [note for note in statements.notes(results, names) if note not in own],
        "unpictured": gallery.left_out(results),
        "methods": methods_paragraph(results),
        **about_the_model(results),
    }


def about_the_model(results: xr.DataTree) -> dict[str, Any]:
    return {
        "title": results.attrs["title"],
        "model": results.attrs["model"],
        "equations": specification.equations(results),
        "parameters": specification.parameters(results),
        "about_parameters": specification.about_parameters(results),
        "scenarios": specification.scenarios(results),
    }


def render(
    said: Mapping[str, Any], pictures: Sequence[gallery.RenderedFigure], tables: Sequence["Table"]
) -> str:
    """The page's HTML from its `contents`, with the figures embedded as far as there is room."""
    script = (files("sweep.report") / "templates/explorer.js").read_text(encoding="utf-8")
    return template("report.html").render(
        said,
        pictures=list(zip(pictures, _addresses(pictures), strict=True)),
        tables=tables,
        script=Markup(script),
        # The page's policy lets this script run, and no other.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


@cache
def template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sweep.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"sentence": _with_code, "bounded": _bounded, "by_severity": _by_severity}
    return templates.get_template(name)


def _by_severity(warnings: Sequence[str]) -> dict[str, list[str]]:
    return {title: [x for x in warnings if type(x) is kind] for kind, title in _HEADINGS.items()}


def _with_code(sentence: str) -> Markup:
    """Names in backticks become code; all the rest is text."""
    parts = re.split(r"`([^`]+)`", sentence)
    return Markup().join(
        Markup("<code>{}</code>").format(x) if i % 2 else x for i, x in enumerate(parts)
    )


def _bounded(rows: Sequence[object]) -> Sequence[object]:
    letters = accumulate(len(str(row)) for row in rows[:_MOST_ROWS])
    return rows[: sum(total <= _MOST_LETTERS for total in letters)]


def _addresses(pictures: Sequence[gallery.RenderedFigure]) -> list[str | None]:
    """Each picture as a `data:` address; None for one that the page has no room for."""
    addresses: list[str | None] = []
    room = PICTURE_BYTES
    for drawn in (picture.files for picture in pictures):
        suffix = "svg" if len(drawn["svg"]) < max(_LARGE_SVG, len(drawn["png"])) else "png"
        if len(drawn[suffix]) > room:
            addresses.append(None)
            continue
        room -= len(drawn[suffix])
        addresses.append(f"data:{_MEDIA[suffix]};base64,{base64.b64encode(drawn[suffix]).decode()}")
    return addresses
