"""The groups `fit` and `posterior`, which hold what the fit has found."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Array
from kernels.language.names import free_name
from sweep.cube.tiling import Tile, Tiling
from sweep.cube.variable import Variable
from sweep.estimators.summary import QUANTILES
from sweep.experiment.experiment import Experiment
from sweep.jobs.stage import JobOutput, Stage
from sweep.severity import Grave

PRIOR_LEVELS = np.linspace(0.0025, 0.9975, 200)  # at which each prior's quantiles are stored
_EACH, _NONE = ("parameter",), ()
# By name: the dimensions, the type and the meaning.
STATISTICS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "best": (_EACH, "float64", "at the maximum of the likelihood; the baseline"),
    "mean": (_EACH, "float64", "posterior mean"),
    "sd": (_EACH, "float64", "posterior standard deviation"),
    "quantiles": (("parameter", "quantile"), "float64", "posterior quantiles"),
    "r_hat": (_EACH, "float64", "rank-normalised split R-hat"),
    "ess": (_EACH, "float64", "bulk effective sample size"),
    "fitted": (_EACH, "bool", "the data depend on it"),
    "prior_overlap": (_EACH, "float64", "the share that posterior and prior have in common"),
    "unidentified": (_EACH, "bool", "the posterior is much like the prior"),
    "paired": (("parameter", "other"), "bool", "the two act only together"),
    "on_bound": (_EACH, "bool", "the best value lies on a bound of the prior"),
    "prior_quantiles": (("parameter", "probability"), "float64", "quantiles of the prior"),
    "best_log_likelihood": (_NONE, "float64", "the log-likelihood of the best fit"),
    "log_evidence": (_NONE, "float64", "the log of the marginal likelihood"),
    "converged": (_NONE, "bool", "the sampler and the search for the best fit have converged"),
    "runs": (_NONE, "int64", "the runs that the fit made"),
    "failed": (_NONE, "int64", "those of them that failed or gave no number"),
}
NAMES = {*STATISTICS, *(x for dimensions, _, _ in STATISTICS.values() for x in dimensions)}


def posterior_name(label: str) -> str:
    """A level may hold a slash, and an array's name may not."""
    return re.sub(r"[/\\]", "_", label)


class FitStage(Stage):
    """One job, which writes down `Experiment.fit`."""

    name = title = "fit"

    def __init__(self, experiment: Experiment) -> None:
        assert experiment.fit_options
        self.experiment, self.tiling = experiment, Tiling.within({}, 1)
        labels, (chains, draws) = list(experiment.baseline), experiment.fit_options.shape
        coordinates: dict[str, Any] = {
            "parameter": labels,
            "other": labels,
            "quantile": list(QUANTILES),
            "probability": PRIOR_LEVELS.round(4).tolist(),
        }
        self.variables = {
            name: Variable(
                f"fit/{name}", {x: coordinates[x] for x in axes}, {}, dtype, {"long_name": about}
            )
            for name, (axes, dtype, about) in STATISTICS.items()
        }
        taken = {label.casefold() for label in labels}
        sizes = {"chain": chains, "draw": draws}
        dimensions = {free_name(name, taken): list(range(size)) for name, size in sizes.items()}
        for label in labels if draws else ():
            parameter = experiment.model.parameters[label]
            attrs = {
                x: y for x, y in {"long_name": parameter.about, "unit": parameter.unit}.items() if y
            }
            path = f"posterior/{posterior_name(label)}"
            self.variables[f"posterior/{label}"] = Variable(path, dimensions, attrs=attrs)

    @property
    def group_attrs(self) -> dict[str, dict[str, Any]]:
        fit = self.experiment.fit
        said = {"converged": int(fit.converged), "warnings": fit.warnings} if fit else {}
        return {"fit": said, "posterior": said}

    def compute(self, tile: Tile, cube: Path) -> JobOutput:
        fit, priors = self.experiment.fit, self.experiment.before_the_fit.distributions
        assert fit
        draws = fit.posterior.reshape(len(priors), -1)
        sample = draws if draws.size else np.full((len(priors), 2), np.nan)
        arrays: dict[str, Array] = {
            "mean": sample.mean(axis=1),
            "sd": sample.std(axis=1, ddof=1),
            "quantiles": np.quantile(sample, QUANTILES, axis=1).T,
            "prior_quantiles": np.array([x.quantile(PRIOR_LEVELS) for x in priors.values()]),
        }
        arrays |= {x: np.asarray(getattr(fit, x)) for x in STATISTICS if x not in arrays}
        return JobOutput(arrays | {f"posterior/{x}": y for x, y in zip(priors, draws, strict=True)})

    def warnings(self, cube: Path) -> list[str]:
        if not (fit := self.experiment.fit):
            return []
        first = 0 if fit.converged else 1  # which says that it has not
        return [*map(Grave, fit.warnings[:first]), *fit.warnings[first:]]
