"""Writing the report, its figures and its tables."""

from pathlib import Path

import jinja2
import xarray as xr

from sweep.cube.folder import REPORT, ResultsFolder
from sweep.execution.disk import explaining_disk_errors
from sweep.findings import statements
from sweep.findings.cautions import analysis_cautions
from sweep.findings.focus import Focus, outputs_by_interest


def write_report(results: xr.DataTree, folder: ResultsFolder) -> Path:
    """Returns the path of the page."""
    names = outputs_by_interest(results)
    findings = []
    for focus in (Focus.on(results, name) for name in names):
        findings += [*statements.value_statements(focus), statements.driver_statement(focus)]
    cautions = [*results.attrs["warnings"], *analysis_cautions(results)]
    templates = jinja2.Environment(loader=jinja2.PackageLoader("sweep.report"), autoescape=True)
    page = templates.get_template("report.html").render(
        title=results.attrs["title"],
        sentences=[*filter(None, findings), *cautions, *statements.notes(results, names)],
    )
    with explaining_disk_errors(folder.path):
        return folder.publish(REPORT, page.encode())
