"""Each series beside the model's values: `fit/<series>`, or without a fit `data/<series>`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Array, Floats
from kernels.language.model import Quantity
from kernels.language.names import free_name
from sweep.cube.chunks import read_tile
from sweep.cube.schema import AuxiliaryCoordinate
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Variable
from sweep.estimators.summary import QUANTILES
from sweep.experiment.data import Series
from sweep.experiment.experiment import Experiment
from sweep.inference import diagnosis
from sweep.inference.diagnosis import Misfit
from sweep.inference.error_models import LeastSquares
from sweep.jobs import inputs
from sweep.jobs.dates import date_coordinate
from sweep.jobs.likelihood import Likelihood, Prediction
from sweep.jobs.stage import JobOutput, Stage
from sweep.severity import Grave

_DRAWS, _FEWEST_DRAWS, _VALUES = 8000, 1000, 2**23  # of new observations; those of all rows
_ARGUMENTS = {"low": "the lower end of its interval", "high": "the upper end", "trials": "trials"}
_OURS = {"observed", "best", "baseline", "quantiles", "misfit", "row", "quantile", *_ARGUMENTS}


class DataStage(Stage):
    """One job for all series, since they share their runs."""

    name = title = "data"

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.tiling = experiment, Tiling.within({}, 1)
        self._is_fitted = experiment.fit_options is not None
        self._root, self._model = ("fit", "best") if self._is_fitted else ("data", "baseline")
        self.variables = {x.path: x for series in experiment.data for x in self._variables(series)}

    def _path(self, series: Series, name: str = "") -> str:
        return f"{self._root}/{series.name}/{name}".removesuffix("/")

    def _variables(self, series: Series) -> Iterator[Variable]:
        rows: dict[str, Any] = {"row": range(len(series.rows))}
        meanings = {"observed": "the data", self._model: "the model's value at the baseline"}
        meanings |= {x: about for x, about in _ARGUMENTS.items() if x in series.arguments}
        for name, about in meanings.items():
            yield Variable(self._path(series, name), rows, attrs={"long_name": about})
        if self._is_fitted:
            attrs: dict[str, Any] = {"long_name": "quantiles of a new observation"}
            dimensions = rows | {"quantile": list(QUANTILES)}
            yield Variable(self._path(series, "quantiles"), dimensions, attrs=attrs)
            meanings_of_codes = " ".join(x.name.lower() for x in Misfit)
            attrs = {"flag_values": list(map(int, Misfit)), "flag_meanings": meanings_of_codes}
            yield Variable(self._path(series, "misfit"), {}, dtype="int8", attrs=attrs)

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        return {self._path(x): self._attrs(x) for x in self.experiment.data}

    def _attrs(self, series: Series) -> dict[str, Any]:
        """`output` names the stored quantity that the model's values are of, if there is one."""
        nodes, entry = set(series.model.nodes), series.entry
        same = [x for x in self.experiment.stored_at_baseline if nodes <= set(x.nodes)]
        output = next((x for x in same if x in self.experiment.recorded), next(iter(same), None))
        return {
            "long_name": entry.about or (output.about if output else ""),
            "unit": entry.unit or (output.unit if output else ""),
            "model": entry.model or series.name,
            "error_model": entry.kind,
            "arguments": {
                x: "by row" if type(y) is list else str(y) for x, y in entry.arguments.items()
            },
            "file": entry.file or "",
            "output": output.name if output else "",
            "strata": self._strata(series, output),
        }

    def _strata(self, series: Series, output: Quantity | None) -> dict[str, Any]:
        """By stratum: the coordinate with each row's level, or the one level that all rows have."""
        found: dict[str, Any] = {x: {"coordinate": free_name(x, _OURS)} for x in series.strata}
        if output:
            levels = [self.experiment.model.strata[x] for x in output.shape]
            index = np.unravel_index(
                list(output.nodes).index(series.model.nodes[0]), [*map(len, levels)]
            )
            fixed = zip(output.shape, levels, index, strict=True)
            found = {x: {"level": its[i]} for x, its, i in fixed} | found
        return found

    @property
    def coordinates(self) -> Iterator[AuxiliaryCoordinate]:
        experiment = self.experiment
        for series in experiment.data:
            group = self._path(series)
            for stratum, levels in series.strata.items():
                yield AuxiliaryCoordinate(free_name(stratum, _OURS), "row", levels, {}, group)
            if series.times is not None:
                times, unit = series.times.tolist(), experiment.model.time_unit
                name = free_name("time", series.strata)
                yield AuxiliaryCoordinate(name, "row", times, {"unit": unit} if unit else {}, group)
                yield from date_coordinate(experiment, times, "row", group)

    @np.errstate(all="ignore")
    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        experiment, arrays = self.experiment, dict[str, Array]()
        likelihood = Likelihood.of_the_reference(experiment)
        baseline = inputs.baseline_values(experiment)
        at_the_baseline = likelihood.predictions(baseline)
        predicted = self._new_observations(likelihood, baseline) if self._is_fitted else {}
        for series, (model, arguments) in at_the_baseline.items():
            found = {"observed": series.rows.values, self._model: model[:, 0]}
            found |= {x: np.broadcast_to(y, model.shape)[:, 0] for x, y in arguments.items()}
            if self._is_fitted:
                found["quantiles"] = np.quantile(predicted[series], QUANTILES, axis=1).T
                found["misfit"] = np.array(_misfit(series, found, predicted[series]))
            arrays |= {self._path(series, name): x for name, x in found.items()}
        return JobOutput(arrays)

    def _new_observations(self, likelihood: Likelihood, best: Floats) -> dict[Series, Floats]:
        """Of the posterior predictive, (row, draw); without a posterior, about the best fit."""
        experiment = self.experiment
        assert experiment.fit
        sample = experiment.fit.posterior.reshape(len(best), -1)
        sample = sample if sample.size else best
        rows = sum(len(x.rows) for x in experiment.data)
        draws = int(np.clip(_VALUES // rows, _FEWEST_DRAWS, _DRAWS))
        runs = sample[:, :: -(-sample.shape[1] // draws)]
        repeats, random = draws // runs.shape[1], np.random.default_rng(experiment.file.seed)
        drawn: dict[Series, list[Floats]] = {x: [] for x in experiment.data}
        for first in range(0, runs.shape[1], likelihood.most_runs):
            block = likelihood.predictions(runs[:, first : first + likelihood.most_runs])
            for series, prediction in block.items():
                drawn[series].append(_draw(series, prediction, repeats, random))
        return {series: np.hstack(blocks) for series, blocks in drawn.items()}

    def warnings(self, cube: Path) -> list[str]:
        sentences: list[str] = []
        for series in self.experiment.data if self._is_fitted else ():
            code = read_tile(cube, self.variables[self._path(series, "misfit")], {})
            if misfit := Misfit(int(code)):
                sentences.append(Grave(diagnosis.MISFITS[misfit].format(series.name)))
        return sentences


def _draw(
    series: Series, prediction: Prediction, repeats: int, random: np.random.Generator
) -> Floats:
    def repeated(values: Floats) -> Floats:
        return np.broadcast_to(values, prediction.model.shape).repeat(repeats, axis=1)

    model = repeated(series.error.within_bounds(prediction.model))
    return series.error.draw(
        random, model, {x: repeated(y) for x, y in prediction.arguments.items()}
    )


def _misfit(series: Series, found: dict[str, Floats], predicted: Floats) -> Misfit:
    error, rows = series.error, series.rows
    if series.entry.between:
        return Misfit.NONE
    if isinstance(error, LeastSquares) and error.is_exact(found["best"][:, None]).all():
        return Misfit.EXACT
    order = np.lexsort(
        [*([] if rows.times is None else [rows.times]), *rows.levels.T, 0 * rows.values]
    )
    trials = found.get("trials", np.ones(len(rows)))
    return diagnosis.misfit(
        rows.values[order],
        (found["best"] * trials)[order],
        predicted[order],
        error.counts,
        rows.times is not None,
    )
