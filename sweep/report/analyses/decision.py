"""The choice between scenarios, and the value of information, in the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from sweep.findings import decision
from sweep.findings.formatting import cut_to, distinguishable, number, percent
from sweep.findings.output_slice import OutputSlice
from sweep.report.analyses.entry import AnalysisEntry, Conclusion, TextTable

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_MOST_SCENARIOS, _MOST_PARAMETERS = 12, 6


def _conclusion(results: xr.DataTree) -> Conclusion:
    view = decision.benefit_in(results)
    tables = [x for x in (_scenarios(view), _parameters(view)) if x.rows]
    return Conclusion("The decision", list(decision.statements(view)), tables)


def _scenarios(view: OutputSlice) -> TextTable:
    every = decision.with_interval(view, "expected_benefit").dropna()
    shown = every.sort_values("value", ascending=False, kind="stable").head(_MOST_SCENARIOS)
    probability = decision.with_interval(view, "probability_best")["value"]
    rows = [
        [name, f"{text} ± {_margin(row)}", percent(probability[name])]
        for (name, row), text in zip(
            shown.iterrows(), distinguishable(*shown["value"]), strict=True
        )
    ]
    caption = (
        "The scenarios, best first. ± spans the 95% interval of the mean. They share their "
        "samples, so their differences can be surer. "
        + cut_to(len(shown), len(every), "scenarios", "best")
    )
    return TextTable(caption, ["scenario", f"expected {view.name}", "probability best"], rows)


def _parameters(view: OutputSlice) -> TextTable:
    every = decision.information(view)
    rows = [
        [name, number(row["value"], 3), f"{number(row['low'], 2)} to {number(row['high'], 2)}"]
        for name, row in every[every["value"] > 0].head(_MOST_PARAMETERS).iterrows()
    ]
    caption = f"The gain in expected `{view.name}` from knowing one parameter before choosing."
    return TextTable(caption, ["parameter", "EVPPI", "95% interval"], rows)


def _margin(row: pd.Series) -> str:
    return number(row["high"] - row["value"], 2)


def _choice(results: xr.DataTree) -> "Chart":
    from sweep.report.figures import decision as figures

    return figures.choice(decision.benefit_in(results))


def _across_the_grid(results: xr.DataTree) -> "Chart":
    from sweep.report.figures import decision as figures

    return figures.acceptability(decision.benefit_in(results))


def _methods(results: xr.DataTree) -> Iterator[str]:
    yield (
        f"Scenarios were compared by the mean of `{decision.benefit_in(results).name}` over the "
        "same samples. The expected value of partial perfect information (EVPPI) was estimated by "
        "regression on a linear spline of each parameter (Strong et al., 2014), as the middle of "
        "the in-sample and the leave-one-out estimates."
    )


ENTRY = AnalysisEntry(
    group="decision",
    name="decision",
    title="The decision",
    conclusion=_conclusion,
    overall_figures={"decision": _choice, "acceptability": _across_the_grid},
    leading_columns=[
        f"{name}{end}"
        for name in ("expected_benefit", "probability_best", "EVPI", "EVPPI")
        for end in ("", "_low", "_high")
    ],
    extra_tables={"scenario": "scenarios", "parameter": "parameters"},
    overall_warnings=lambda results, _: decision.warnings(results),
    methods=_methods,
)
