"""What a fit found, and the experiment that goes on from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.errors import quoted
from sweep.inference import convergence, diagnosis
from sweep.inference.fitting import Fit
from sweep.inference.priors import Priors
from sweep.methods.fit import FitOptions
from sweep.sampling import distributions
from sweep.sampling.distributions import Distribution


@dataclass(frozen=True)
class FitResult:
    """The first axis of each array is the varied parameters."""

    fitted: Flags  # whether the data depend on it
    best: Floats
    posterior: Floats  # (parameter, chain, draw); no draws under `samples = 0`
    r_hat: Floats
    ess: Floats
    prior_overlap: Floats
    unidentified: Flags
    paired: Flags  # (parameter, other)
    on_bound: Flags
    best_log_likelihood: float
    log_evidence: float
    converged: bool
    runs: int
    failed: int
    warnings: list[str]

    @classmethod
    def of(
        cls,
        fit: Fit,
        priors: Priors,
        baseline: Floats,
        options: FitOptions,
        *,
        has_evidence: bool,
        runs: int,
        failed: int,
    ) -> "FitResult":
        """`baseline` has the values of the parameters that are not fitted."""
        (chains, draws), (count, _, size) = options.shape, fit.particles.shape
        latent = fit.particles[..., np.arange(draws) * size // max(draws, 1)]
        posterior = priors.values(latent.reshape(count, -1)).reshape(count, chains, draws)
        unknown = np.full(count, np.nan)
        warnings = list(diagnosis.parameter_warnings(fit, priors))
        if cause := diagnosis.unconverged_because(fit, priors, bool(draws)):
            warnings.insert(
                0,
                f"The fit has not converged: {cause}. Do not rely on any number that comes from "
                "it. Take more `samples`, narrow the priors, or fit fewer parameters.",
            )
        if failed:
            warnings.append(
                f"In the fit, {failed:,} of {runs:,} runs ({100 * failed / runs:.2g}%) failed or "
                "gave no number, and were given the likelihood 0. If they are plausible runs, "
                "correct the model there; otherwise nothing need be done."
            )
        return cls(
            fitted=fit.fitted,
            best=np.where(fit.fitted, priors.values(fit.best.point[:, None])[:, 0], baseline),
            posterior=posterior,
            r_hat=convergence.r_hat(posterior) if draws else unknown,
            ess=convergence.effective_size(posterior) if draws else unknown,
            prior_overlap=diagnosis.prior_overlap(fit),
            unidentified=diagnosis.unidentified(fit, priors),
            paired=diagnosis.paired(fit),
            on_bound=diagnosis.on_a_bound(fit, priors),
            best_log_likelihood=fit.best.log_likelihood,
            log_evidence=fit.log_evidence if draws and has_evidence else np.nan,
            converged=not cause,
            runs=runs,
            failed=failed,
            warnings=warnings,
        )

    def around_the_best(
        self, priors: dict[str, Distribution], spread: float
    ) -> tuple["FitResult", dict[str, Distribution]]:
        """This with more warnings, and each fitted parameter uniform about its best value."""
        fitted = {
            x: best for x, best, is_ in zip(priors, self.best, self.fitted, strict=True) if is_
        }
        ranges = {
            label: distributions.spread(spread, float(best))
            for label, best in fitted.items()
            if best and not priors[label].discrete and not priors[label].joint
        }

        def warnings() -> Iterator[str]:
            if kept := [x for x in fitted if x not in ranges]:
                yield (
                    f"`spread` cannot apply to a choice, a share or a best value of 0, so "
                    f"{quoted(kept)} keep their priors. Narrow those yourself, if you wish."
                )
            beyond = (
                x
                for x, y in ranges.items()
                if y.at(0) < priors[x].at(0) or y.at(1) > priors[x].at(1)
            )
            if names := quoted(beyond):
                yield (
                    f"`spread` takes {names} outside the range of the prior. Lower it, if such "
                    "values are impossible."
                )

        return replace(self, warnings=[*self.warnings, *warnings()]), priors | ranges
