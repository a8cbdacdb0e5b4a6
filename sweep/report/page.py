"""The page: one HTML file that needs no other."""

import base64
import re
from collections.abc import Sequence
from itertools import accumulate

import jinja2
import xarray as xr
from markupsafe import Markup

from sweep.findings import statements
from sweep.findings.output_slice import outputs_by_interest
from sweep.report import gallery, overview, specification
from sweep.report.analyses.registry import analysis_warnings, conclusions
from sweep.report.gallery import RenderedFigure
from sweep.report.methods import methods_paragraph
from sweep.report.tables import Table

PICTURE_BYTES = 6_000_000  # before base64 adds a third; the text stays within the rest of 10 MB
_MOST_ROWS, _MOST_LETTERS = 150, 150_000  # in each list or table
_LARGE_SVG = 400_000
_MEDIA = {"svg": "image/svg+xml", "png": "image/png"}


def render(
    results: xr.DataTree, pictures: Sequence[RenderedFigure], tables: Sequence[Table]
) -> str:
    """The page's HTML, with the figures embedded as far as there is room."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sweep.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"sentence": _with_code, "bounded": _bounded}
    names = outputs_by_interest(results)
    own = statements.own_notes(results, names)
    fit = overview.fit_finding(results)
    warnings = [*results.attrs["warnings"], *analysis_warnings(results)]
    return templates.get_template("report.html").render(
        title=results.attrs["title"],
        model=results.attrs["model"],
        fit=fit,
        conclusions=conclusions(results),
        findings=overview.findings(results),
        scope=list(filter(None, [statements.grid_statement(results), overview.left_out(results)])),
        warnings=[x for x in warnings if not fit or x not in fit.warnings],
        notes=[note for note in statements.notes(results, names) if note not in own],
        pictures=list(zip(pictures, _addresses(pictures), strict=True)),
        unpictured=gallery.left_out(results),
        equations=specification.equations(results),
        parameters=specification.parameters(results),
        about_parameters=specification.about_parameters(results),
        scenarios=specification.scenarios(results),
        methods=methods_paragraph(results),
        tables=tables,
    )


def _with_code(sentence: str) -> Markup:
    """Names in backticks become code; all the rest is text."""
    parts = re.split(r"`([^`]+)`", sentence)
    return Markup().join(
        Markup("<code>{}</code>").format(x) if i % 2 else x for i, x in enumerate(parts)
    )


def _bounded(rows: Sequence[object]) -> Sequence[object]:
    letters = accumulate(len(str(row)) for row in rows[:_MOST_ROWS])
    return rows[: sum(total <= _MOST_LETTERS for total in letters)]


def _addresses(pictures: Sequence[RenderedFigure]) -> list[str | None]:
    """Each picture as a `data:` address; None for one that the page has no room for."""
    addresses: list[str | None] = []
    room = PICTURE_BYTES
    for files in (picture.files for picture in pictures):
        suffix = "svg" if len(files["svg"]) < max(_LARGE_SVG, len(files["png"])) else "png"
        if len(files[suffix]) > room:
            addresses.append(None)
            continue
        room -= len(files[suffix])
        addresses.append(f"data:{_MEDIA[suffix]};base64,{base64.b64encode(files[suffix]).decode()}")
    return addresses
