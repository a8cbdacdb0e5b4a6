"""An experiment's log-likelihood, for samplers of the user's own."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kernels.arrays import Floats
from kernels.errors import Place, Problems, refusal
from kernels.reading.table_files import split_sheet
from sweep.api.samples import Samples, given_values
from sweep.experiment.experiment import Experiment
from sweep.experiment.loading import ExperimentLike, as_document, load_experiment
from sweep.jobs.likelihood import FAILED, Likelihood, log_likelihood_of

_KEPT = 8  # experiments


def log_likelihood(experiment: ExperimentLike, parameters: Mapping[str, ArrayLike]) -> Floats:
    """Of the experiment's `[data]`, for each sample, in the reference scenario and with no grid.

    `parameters` are as for `simulate`; the others are at the baseline, and no prior applies. A run
    that fails or misses a window gives -inf. The experiment is read again only if a file changes.
    """
    loaded, problems = _loaded(experiment), Problems()
    model, place = loaded.experiment.model, Place("log_likelihood") / "parameters"
    given = given_values(model, parameters, place, problems)
    problems.raise_any()
    for label, value in loaded.experiment.baseline.items():
        if label not in given and model.parameters.matrix_of(label) not in given:
            given[label] = np.full((1, 1), value)
    samples = Samples(list(given.values()))
    if not samples.count:
        return np.empty(0)
    scores = loaded.likelihood(tuple(given)).scores(samples.of(slice(None)))[:, 0]
    if scores[FAILED].any():
        warnings.warn(
            "Some runs failed, and have the log-likelihood -inf. If their parameters are "
            "plausible, pass them to `simulate`, whose `status` says why.",
            stacklevel=2,
        )
    return log_likelihood_of(scores)


@dataclass
class _Loaded:
    """An experiment, and the state of its files when it was read."""

    experiment: Experiment
    likelihoods: dict[tuple[str, ...], Likelihood] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.contents = self.read_files()

    def read_files(self) -> list[bytes | None]:
        source = self.experiment.source
        folders = source.folder, source.model.folder
        paths = {Path(source.place.file): None, Path(source.model.place.file): None}
        paths |= {x.locate(split_sheet(name)[0]): None for x in folders for name in x.tables}
        return [path.read_bytes() if path.is_file() else None for path in paths]

    def likelihood(self, given: tuple[str, ...]) -> Likelihood:
        if given not in self.likelihoods:
            self.likelihoods[given] = Likelihood.of_the_reference(self.experiment, given)
        return self.likelihoods[given]


_LOADED: dict[tuple[Path, str], _Loaded] = {}


def _loaded(source: ExperimentLike) -> _Loaded:
    key = Path.cwd(), repr(as_document(source))
    loaded = _LOADED.pop(key, None)
    if loaded is None or loaded.read_files() != loaded.contents:
        loaded = _Loaded(load_experiment(source))
    if not loaded.experiment.data:
        raise refusal(loaded.experiment.source.place, "it has no [data], and so no likelihood.")
    _LOADED[key] = loaded
    for oldest in list(_LOADED)[:-_KEPT]:
        _LOADED.pop(oldest, None)
    return loaded
