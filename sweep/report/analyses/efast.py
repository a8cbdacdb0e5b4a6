"""eFAST indices in the report."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import xarray as xr

from sweep.findings.output_slice import OutputSlice, statistic
from sweep.findings.ranking import Measure
from sweep.findings.warnings import unconverged
from sweep.report.analyses.entry import AnalysisEntry
from sweep.severity import Grave

if TYPE_CHECKING:
    from sweep.report.figures.canvas import Chart

_ST = Measure(
    "eFAST ST",
    "total eFAST index of",
    "efast",
    "ST",
    precedence=30,
    floor="ST_floor",
    interval=("ST_low", "ST_high"),
)
_S1 = Measure(
    "eFAST S1",
    "first-order eFAST index of",
    "efast",
    "S1",
    precedence=31,
    floor="S1_floor",
    interval=("S1_low", "S1_high"),
)


def _figure(view: OutputSlice) -> "Chart":
    from sweep.report.figures import bars

    return bars.variance_shares(view, _S1, _ST, "eFAST")


def _overall_warnings(_: xr.DataTree, groups: Mapping[str, xr.Dataset]) -> Iterator[str]:
    if any(statistic(x, "ST_low") is None for x in groups.values()):
        yield Grave(
            "These eFAST indices are those of episweep 0.1.0, and stay as they are. They have an "
            "error that more samples hardly reduce, and can rank parameters wrongly. Run the "
            "experiment with --fresh, or with another --out, for corrected ones."
        )
        return
    cure = "Raise `samples` in [efast]; if the output jumps or has heavy tails, `harmonics` too."
    yield from unconverged(groups, "eFAST", cure)


def _methods(results: xr.DataTree) -> Iterator[str]:
    options = results.attrs["experiment"]["methods"]["efast"]
    yield (
        f"The extended Fourier amplitude sensitivity test (eFAST) used {options['samples']:,} "
        f"samples on each curve and {options['harmonics']} harmonics (Saltelli et al., 1999)."
    )
    if "resamples" not in options:  # as in results of 0.1.0
        yield "It had one curve from SALib for each parameter, with one phase for all parameters."
    elif options["resamples"] == 1:
        yield "It had one curve for each parameter, with random phases."
    else:
        yield (
            f"Variances were averaged over {options['resamples']} curves for each parameter, with "
            "random phases; 95% intervals use Student's t over the curves, widened by the "
            "estimated interference and truncation."
        )
    yield "Its noise floor came from repeating each curve with its parameter held constant."


ENTRY = AnalysisEntry(
    group="efast",
    name="eFAST",
    title="eFAST indices",
    measures=[_ST, _S1],
    figure=_figure,
    overall_warnings=_overall_warnings,
    methods=_methods,
)
