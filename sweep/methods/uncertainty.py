"""The `summary` group, for the methods whose samples follow the inputs' distributions."""

from sweep.estimators import summary
from sweep.estimators.ranks import Sorted
from sweep.estimators.statistic import Estimates, Statistic
from sweep.methods.study import Columns, in_group

COORDINATES = {"quantile": list(summary.QUANTILES)}


def statistics(threshold: bool) -> dict[str, Statistic]:
    return in_group("summary", summary.STATISTICS | (summary.THRESHOLD if threshold else {}))


def analyse(columns: Columns, rows: int) -> tuple[Estimates, Sorted]:
    """The summary of the first rows, and their sorted values for whoever needs ranks."""
    count = len(columns.values)
    ordered = Sorted.of(columns.values[:, :rows].reshape(count, -1))
    found = summary.summarise(ordered, rows * columns.wanted)
    if columns.growth_rate is not None:
        found |= summary.threshold(columns.growth_rate[:, :rows].reshape(count, -1))
    return in_group("summary", found), ordered
