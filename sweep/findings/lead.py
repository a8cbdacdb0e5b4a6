"""The output, and the place in it, with which an account of the results begins."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.findings import decision
from sweep.findings.output_slice import OutputSlice, derived_rates

_PAST_ITS_PEAK = 0.5  # of the highest value


def leading_output(results: xr.DataTree) -> OutputSlice:
    """The benefit; else the first that compares scenarios, or the first that is recorded."""
    if "decision" in results.children:
        return OutputSlice.on(results, decision.benefit_in(results).name)
    names = sorted(results.attrs["experiment"]["record"], key=derived_rates(results).__contains__)
    views = (OutputSlice.on(results, name) for name in names)
    compares = (x for x in views if compares_scenarios(x))
    return _at_its_height(next(compares, None) or OutputSlice.on(results, names[0]))


def compares_scenarios(view: OutputSlice) -> bool:
    """As infections averted do, which are 0 in the reference."""
    reference = OutputSlice.first(view.results, view.name)
    at = view.position.get("scenario"), reference.position.get("scenario")
    return at[0] != at[1] and bool(reference.baseline == 0)


def _at_its_height(view: OutputSlice) -> OutputSlice:
    """The end of an epidemic that has come and gone says little of it."""
    if "time" not in view.position:
        return view
    course = np.nan_to_num(view.baseline_along("time").values)
    highest = int(course.argmax())
    if highest and 0 <= course[-1] < _PAST_ITS_PEAK * course[highest]:
        return replace(view, position=view.position | {"time": highest})
    return view
