"""The coordinate `date`, which stands beside `time` under a dated start."""

from collections.abc import Sequence
from datetime import datetime

from kernels.language.names import free_name
from sweep.cube.schema import AuxiliaryCoordinate
from sweep.experiment.experiment import Experiment

# xarray decodes to nanoseconds, and outside these years could not open the cube.
_EARLIEST, _LATEST = datetime(1678, 1, 1), datetime(2262, 1, 1)


def date_coordinate(
    experiment: Experiment,
    times: Sequence[float],
    dimension: str = "time",
    group: str | None = None,
) -> list[AuxiliaryCoordinate]:
    """To the second; none without a dated start."""
    start, days = experiment.calendar.start, experiment.calendar.days
    if start is None or start < _EARLIEST:
        return []
    seconds = [round(time * days * 86_400) for time in times]
    if max(seconds) >= (_LATEST - start).total_seconds():
        return []
    name = free_name("date", {name.casefold() for name in experiment.user_names})
    attrs = {"units": f"seconds since {start}", "calendar": "proleptic_gregorian"}
    return [AuxiliaryCoordinate(name, dimension, seconds, attrs, group)]
