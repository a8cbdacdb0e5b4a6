"""What became of the runs: how many met each outcome, and where in the parameters they lie."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kernels.arrays import Array, Flags, Floats
from sweep.cube.chunks import read_tile
from sweep.cube.records import JobRecord
from sweep.cube.tiling import Tile
from sweep.experiment.time_valued import dates_of
from sweep.jobs import inputs
from sweep.jobs.batch_evaluator import CAUSE, KEPT, NOT_AT_REST, UNDECIDED, is_unstored
from sweep.jobs.ensemble import NO_ROOT, PARAMETERS, Ensemble
from sweep.severity import Grave, Minor

_INACCURATE, _NOT_FINITE = "status:inaccurate", "status:not_finite"
_ENDLESS = (
    " A run is also stopped so if its events fire without end: leave a gap between the level that "
    "starts something and the one that ends it."
)
_PHRASES = {
    "status:stiff_solver": "were too stiff for RK4 and went to the stiff solver",
    "status:negative": "took a state below zero (status `negative`)",
    _INACCURATE: "failed to meet the tolerance (status `inaccurate`)",
    _NOT_FINITE: "failed with an overflow or NaN (status `not_finite`)",
    "R0_status:no_disease_free_state": "have no R0, since there is no disease-free equilibrium",
    "R0_status:f_negative": "have no R0, since F has a negative entry",
    "R0_status:v_not_m_matrix": (
        "have no R0, since V is not a non-singular M-matrix: the infected persist or grow without "
        "new infections"
    ),
    "R0_status:not_differentiable": (
        "have no R0, since F or V is not finite, as when a group that divides a rate is empty"
    ),
    "R0_status:not_periodic": "have no R0, since their rates do not repeat with the `period`",
    "R0_status:inaccurate": "have no R0, since it could not be found to the tolerance",
    "equilibrium_status:not_approached": "approach no equilibrium",
    "equilibrium_status:periodic_forcing": "have no equilibrium, since their rates keep changing",
    "bifurcation_status:still_falling": (
        "have no R0_critical, since the endemic branch leaves `between` while R0 still falls"
    ),
    "bifurcation_status:lost": (
        "have no R0_critical, since the endemic branch was lost, as it is where a rate jumps"
    ),
    "bifurcation_status:no_threshold": (
        "have neither R0_critical nor a direction, since R0 does not cross 1 within `between`"
    ),
    "bifurcation_status:no_branch": (
        "have no R0_critical, since no single endemic branch leaves R0 = 1, as in a closed "
        "population whose susceptibles are not renewed, or with two strains that are alike"
    ),
    "bifurcation_status:no_r0": "have no R0_critical, since they have no R0 along `between`",
    NOT_AT_REST: "have a [disease_free] state that is not at rest, so R0 is no threshold there",
    KEPT: "meet `keep`",
    UNDECIDED: "lack a value that `keep` needs, and are left out",
}
_SHAPE = "Compare F and V, as `sweep check` shows them, with `infected` and [new_infections]."
_WIDEN = "Widen `between`, or follow another parameter."
_RANGES = "Check the equations for these values, or narrow the ranges."
# What to do. By the outcome, or else by its kind.
_CURES = {
    "status:stiff_solver": "Their results are as accurate as the others': nothing need be done.",
    "status:negative": "Look for an outflow that goes on when its state is empty.",
    _INACCURATE: "Look for a state that grows without bound, or raise `tolerance` in [time].",
    _NOT_FINITE: _RANGES,
    "R0_status:no_disease_free_state": "If the model has one, give it under [disease_free].",
    "R0_status:f_negative": _SHAPE,
    "R0_status:v_not_m_matrix": "Go by `growth_rate`, which says whether the infection spreads.",
    "R0_status:not_differentiable": "Start that group above 0, or give [disease_free].",
    "R0_status:not_periodic": "Make `period` a multiple of every rate's own.",
    "R0_status:inaccurate": "Raise `tolerance` in [time].",
    "equilibrium_status:not_approached": "They may cycle or grow: record their course to see.",
    "equilibrium_status:periodic_forcing": "Use `final(...)`, or an integral over the last period.",
    "bifurcation_status:still_falling": _WIDEN,
    "bifurcation_status:no_threshold": _WIDEN,
    "bifurcation_status:lost": "Make the jump smooth, or end `between` before it.",
    "bifurcation_status:no_branch": "Add births or waning immunity, or leave out [bifurcation].",
    "bifurcation_status:no_r0": _SHAPE,
    NOT_AT_REST: "Write it in terms of the parameters, or leave it out to have it found.",
    KEPT: "The statistics describe those alone; if they are few, take more samples.",
    UNDECIDED: "Write the condition so that it has an answer for every run.",
    NO_ROOT: "Widen `between`, or check that the target can be reached.",
    CAUSE: _RANGES,
}
_KINDS = {"status:negative": Grave, NOT_AT_REST: Grave, "status:stiff_solver": Minor, KEPT: Minor}
_TILES = 8  # read to see where an outcome lies
_FEWEST_RUNS = 5
_LEVELS = 20  # a parameter with no more values counts as discrete
_FEW_VALUES = 3  # of the grid, or of a discrete parameter: so many are listed
_CHANCE = 0.05  # of so narrow a range among so few random values
_NARROW = 0.6  # a range that holds less than this share of all runs says something


def phrase(outcome: str) -> str:
    """What the runs with this outcome did, to follow `5 of 20 runs`."""
    kind, _, name = outcome.partition(":")
    if kind == NO_ROOT:
        return f"have no `{name}`, since there is no root between its bounds"
    if kind == CAUSE:
        return f"have a value that is NaN, since {name}"
    return _PHRASES.get(outcome, f"have `{kind}` {name}")


def cure(outcome: str) -> str:
    """What to do about runs with this outcome."""
    return _CURES.get(outcome) or _CURES[outcome.partition(":")[0]]


def notable(tally: Mapping[str, int]) -> dict[str, int]:
    """The outcomes that deserve a warning. It is no news which solver made a run."""
    return {name: count for name, count in tally.items() if not name.startswith("solver:")}


def count_of(count: int, total: int) -> str:
    share = 100 * count / total
    shown = f"{share:.2g}" if share < 10 else f"{min(share, 99.9) if count < total else 100:.3g}"
    return f"{count:,} of {total:,} runs ({shown}%)"


def tally_of(records: Sequence[JobRecord]) -> dict[str, int]:
    return dict(sorted(sum((Counter(record.tally) for record in records), Counter[str]()).items()))


def outcome_sentences(ensemble: Ensemble, records: Sequence[JobRecord], cube: Path) -> list[str]:
    """A warning for each notable outcome, with the region of the parameters where it lies."""
    sentences: list[str] = []
    tally = ({KEPT: 0} if ensemble.condition else {}) | tally_of(records)
    if not ensemble.design and ensemble.runs == 1:
        tally.pop(NOT_AT_REST, None)  # that was said before the run
    for outcome, (count, what) in _phrased(notable(tally)).items():
        sentence = f"{ensemble.setting}, {count_of(count, ensemble.runs)} {what}."
        if outcome == _INACCURATE and ensemble.experiment.model.system.triggers:
            sentence += _ENDLESS
        if 0 < count < ensemble.runs and outcome != KEPT:
            having = [i for i, record in enumerate(records) if outcome in record.tally]
            chosen = np.unique(np.linspace(0, len(having) - 1, _TILES).astype(int))
            sentence += _region_of(
                ensemble, outcome, [ensemble.tiling[having[i]] for i in chosen], cube
            )
        sentences.append(_KINDS.get(outcome, str)(f"{sentence} {cure(outcome)}"))
    return sentences


def _phrased(tally: Mapping[str, int]) -> dict[str, tuple[int, str]]:
    """Each outcome's count and phrase. A cause of all the failures joins their sentence."""
    found = {outcome: (count, phrase(outcome)) for outcome, count in tally.items()}
    for outcome, count in tally.items():
        kind, _, cause = outcome.partition(":")
        if kind == CAUSE and count == tally.get(_NOT_FINITE):
            found[outcome] = count, f"failed (status `not_finite`), since {cause}"
            found.pop(_NOT_FINITE, None)
    return found


def _region_of(ensemble: Ensemble, outcome: str, tiles: Sequence[Tile], cube: Path) -> str:
    experiment = ensemble.experiment
    met: list[Floats] = []
    scenarios = np.zeros(max(len(experiment.scenarios), 1), bool)
    for tile in tiles:
        flags, varied = _read(ensemble, outcome, tile, cube)
        scenario, point, run = np.nonzero(flags)
        met.append(np.vstack([varied[:, run], inputs.grid_points(experiment, tile)[:, point]]))
        scenarios[scenario] = True
    names = [
        *(ensemble.design.labels if ensemble.design else ()),
        *(x.name for x in experiment.grid),
    ]
    every: list[Array] = [*varied, *(np.array(axis.values) for axis in experiment.grid)]
    dates = dates_of(experiment)
    spans = [
        (span[0], f"`{name}` is {span[1]}")
        for i, (name, values, whole) in enumerate(zip(names, np.hstack(met), every, strict=True))
        if (span := _span(values, whole, partial(dates.day, name), sampled=i < len(varied)))
    ]
    places = [text for _, text in sorted(spans)[:3]]
    if not scenarios.all():
        chosen = (name for name, has in zip(experiment.scenarios, scenarios, strict=True) if has)
        places.append(f"the scenario is {' or '.join(f'`{name}`' for name in chosen)}")
    return f" They cluster where {' and '.join(places)}." if places else ""


def _span(
    values: Floats, whole: Array, as_date: Callable[[float], str], *, sampled: bool
) -> tuple[float, str] | None:
    """The share of the whole that lies where these values do, and where; None if it is no news."""
    distinct = np.unique(values)
    repeats = min(len(values), np.isin(whole, distinct).sum())
    is_discrete = not sampled or (repeats >= _FEWEST_RUNS and len(np.unique(whole)) <= _LEVELS)
    if is_discrete and len(distinct) <= _FEW_VALUES:
        share, text = (
            np.isin(whole, distinct).mean(),
            " or ".join(as_date(x) or f"{x:g}" for x in distinct),
        )
    elif sampled and len(distinct) < _FEWEST_RUNS:
        return None
    else:
        low, high = np.quantile(values, [0.05, 0.95] if sampled else [0, 1], method="nearest")
        share = np.mean((low <= whole) & (whole <= high))
        text = f"from {' to '.join(as_date(x) or f'{x:.3g}' for x in (low, high))}"
        if sampled and len(distinct) * share ** (0.9 * len(distinct) - 1) > _CHANCE:
            return None
    return (share, text) if share < (_NARROW if sampled else 1) else None


def _read(ensemble: Ensemble, outcome: str, tile: Tile, cube: Path) -> tuple[Flags, Floats]:
    """Which runs met the outcome, (scenario, point, run); and the (parameter, run) values."""
    arrays = ensemble.read_outcome_arrays(tile, cube)
    runs = arrays["status"].shape[-1]
    varied = (
        read_tile(cube, ensemble.variables[PARAMETERS], tile) if ensemble.design else np.empty(0)
    )
    if is_unstored(outcome):
        return ensemble.unstored_outcome(outcome, tile), varied.reshape(-1, runs)
    return ensemble.outcomes(arrays)[outcome], varied.reshape(-1, runs)
