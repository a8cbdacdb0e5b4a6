"""`precision` in `[sobol]`: which size to run, and what to say about it.

Each size is an experiment of its own, as if `samples` had been raised by hand. So the cube is that
of asking for the final size, and a killed run goes on from the size that its folder has.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from kernels.errors import quoted
from sweep.cube.folder import ResultsFolder
from sweep.cube.stored import StoredCube
from sweep.execution.changes import samples_in
from sweep.experiment.experiment import Experiment
from sweep.experiment.time_valued import dates_of
from sweep.jobs.analysis import AnalysisStage
from sweep.jobs.plan import Plan
from sweep.jobs.precision import IntervalSearch
from sweep.methods.sobol import SobolOptions

ATTRIBUTE = "precision"  # of the root
FIRST_SAMPLES = 256  # with fewer, the intervals' own widths are too rough to stop by
_METHOD = "sobol"


@dataclass(frozen=True)
class Doubling:
    """The experiment as it was written, with its `samples` as the limit."""

    experiment: Experiment
    precision: float
    limit: int

    @classmethod
    def of(cls, experiment: Experiment) -> Self | None:
        options = experiment.file.methods.get(_METHOD)
        if isinstance(options, SobolOptions) and options.precision is not None:
            return cls(experiment, options.precision, options.samples)
        return None

    def plan(self, samples: int = FIRST_SAMPLES) -> Plan:
        return Plan(self.experiment.with_samples({_METHOD: min(samples, self.limit)}))

    def resumed(self, folder: ResultsFolder) -> Plan:
        """At the largest size within the limit that the folder has reached."""
        cubes = filter(None, [folder.stored(), *folder.earlier_cubes()])
        sizes = {x for cube in cubes if (x := samples_in(cube.attrs).get(_METHOD))}
        # If all are larger, it is the limit that the refusal should name.
        otherwise = self.limit if sizes else FIRST_SAMPLES
        return self.plan(max((x for x in sizes if x <= self.limit), default=otherwise))

    def stages(self, plan: Plan) -> list[AnalysisStage]:
        """Those that decide whether to go on."""
        of_outputs = (stage for stage in plan.analyses if isinstance(stage, AnalysisStage))
        return [stage for stage in of_outputs if stage.ensemble.method == _METHOD]

    def judge(self, plan: Plan, cube: StoredCube) -> dict[str, Any]:
        """The root's attribute: the cube's earlier rounds, and the verdict on this size."""
        samples = plan.experiment.designs[_METHOD].samples
        widest, noise = IntervalSearch(self.stages(plan), cube).widest()
        rounds = [
            x for x in cube.attrs.get(ATTRIBUTE, {}).get("rounds", ()) if x["samples"] < samples
        ]
        rounds.append({"samples": samples, **(asdict(widest) if widest else {})})
        met = not widest or widest.half_width <= self.precision
        verdict = {"wanted": self.precision, "limit": self.limit, "met": met, "rounds": rounds}
        verdict["noise"] = noise
        return verdict | {"statement": self._statement(verdict)}

    def after(self, verdict: Mapping[str, Any]) -> Plan | None:
        """At the next power of two; None if the intervals are narrow enough, or at the limit."""
        samples = verdict["rounds"][-1]["samples"]
        if verdict["met"] or samples == self.limit:
            return None
        return self.plan(max(1 << samples.bit_length(), FIRST_SAMPLES))

    def _statement(self, verdict: Mapping[str, Any]) -> str:
        *before, last = verdict["rounds"]
        size, wanted = f"{last['samples']:,} base samples", f"±{self.precision:g}"
        if verdict["met"] and "index" not in last:
            text = f"[sobol] stopped at {size}, since no output has an index to narrow."
        elif verdict["met"]:
            text = f"With {size}, every S1 and ST interval is within {wanted}."
            if before and before[-1].get("half_width", 0) > self.precision:
                text += f" The last to keep the samples doubling was {self._index(before[-1])}, "
                text += f"at {self._reach(before[-1])} with {before[-1]['samples']:,}."
        else:
            text = f"With {size}, {self._index(last)} is within {self._reach(last)}, not {wanted}"
            if last["samples"] < self.limit:
                return f"{text}: doubling."
            text = f"[sobol] reached its limit. {text}. Raise `samples`: the runs made are kept."
        if noise := quoted(verdict["noise"]):
            text += f" Passed over where it is numerical noise: {noise}."
        return text

    def _reach(self, found: Mapping[str, Any]) -> str:
        """With enough digits to tell it from the precision."""
        texts = (f"{found['half_width']:.{digits}g}" for digits in range(2, 18))
        return "±" + next(x for x in texts if float(x) > self.precision)

    def _index(self, found: Mapping[str, Any]) -> str:
        dates = dates_of(self.experiment)
        where = ", ".join(f"{name} {dates.text(name, x)}" for name, x in found["where"].items())
        named = f"{found['index']} of `{found['parameter']}` for `{found['output']}`"
        return f"{named} ({where})" if where else named


def with_verdict(attrs: Mapping[str, Any], verdict: Mapping[str, Any] | None) -> dict[str, Any]:
    """A finished cube's attributes, with this verdict in place of any other."""
    outdated = attrs.get(ATTRIBUTE, {}).get("statement")
    warnings = [sentence for sentence in attrs["warnings"] if sentence != outdated]
    warnings += [verdict["statement"]] if verdict and not verdict["met"] else []
    others = {name: x for name, x in attrs.items() if name != ATTRIBUTE}
    return others | {"warnings": warnings} | ({ATTRIBUTE: verdict} if verdict else {})
