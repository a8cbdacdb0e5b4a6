"""Results and experiments as a notebook shows them."""

import xarray as xr
from markupsafe import Markup

from sweep.report import overview, page
from sweep.report.analyses.entry import Conclusion
from sweep.report.analyses.registry import all_warnings, conclusions
from sweep.report.answer import answer


def results_html(results: xr.DataTree) -> str:
    """The answer, the warnings and the findings, and below them xarray's own view."""
    warnings, fit = all_warnings(results), overview.fit_finding(results)
    of_the_fit = [Conclusion("The fit", [fit.statement], [fit.table])] if fit else []
    return page.template("notebook.html").render(
        page.about_the_model(results),
        answer=answer(results, warnings),
        warnings=warnings,
        conclusions=[*of_the_fit, *conclusions(results)],
        findings=overview.findings(results),
        tree=Markup(type(results)._repr_html_(results)),
    )


def experiment_html(described: xr.DataTree, summary: str, warnings: list[str]) -> str:
    """`described` has a cube's attributes and coordinates, and no results."""
    return page.template("notebook.html").render(
        page.about_the_model(described),
        answer=[summary],
        warnings=warnings,
        conclusions=[],
        findings=[],
        tree="",
    )
