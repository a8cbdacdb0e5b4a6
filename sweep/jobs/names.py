"""The user's names become dimensions and arrays of the cube, beside ours. None may clash."""

from kernels.errors import Problems
from sweep.experiment import variables
from sweep.experiment.experiment import Experiment
from sweep.jobs.analysis import YIELDING
from sweep.jobs.ensemble import KEPT, PARAMETERS

_LONGEST = 200  # bytes: file systems stop at 255


def check_names(experiment: Experiment) -> None:
    studies, model = experiment.studies.values(), experiment.model
    dimensions = {"scenario", "sample", "time", "parameter"}
    dimensions |= {name for study in studies for name in study.rows}
    beside_runs = dimensions | {*variables.DIAGNOSTICS, KEPT, PARAMETERS}
    statistics = {key.split("/")[1] for study in studies for key in study.statistics(True)}
    everywhere = beside_runs | {"value"} | statistics - set(YIELDING)
    everywhere |= {name for study in studies for name in study.coordinates}
    quantities = experiment.stored_at_baseline
    strata = {name for x in quantities for name in variables.own_coordinates(model, x, ())} - {
        "time"
    }
    strata |= {stratum for x in quantities for stratum in x.shape}
    grid = {axis.name for axis in experiment.grid}

    problems, place = Problems(), experiment.recipe.place
    model_place = experiment.recipe.model.place
    ours = "the results need this name for themselves. Choose another."
    for name in strata & everywhere:
        problems.add(model_place / "strata" / name, ours)
    for name in grid & (everywhere | strata):
        problems.add(place / "grid" / name, ours)
    for quantity in quantities:
        table = {"state": "equations", "parameter": "parameters"}.get(quantity.kind, "outputs")
        written = place if quantity.name in getattr(experiment.file, table, ()) else model_place
        if quantity.name in grid:
            problems.add(place / "record", f"`{quantity.name}` is a dimension of the grid already.")
        elif quantity.name in beside_runs | strata:
            problems.add(written / table / quantity.name, ours)
    for name in grid | strata | {quantity.name for quantity in quantities}:
        if set(name) & set("/\\") or len(name.encode()) > _LONGEST:
            cause = f"`{name}` cannot name an array: it holds a slash, or is too long."
            problems.add(place, cause)
    problems.raise_any()
