"""Doing whatever is left of a plan: starting, resuming or finishing."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from kernels.errors import quoted
from sweep.cube.folder import REPORT, ResultsFolder
from sweep.cube.records import Record, Records
from sweep.cube.results import damaged_files
from sweep.errors import RunError
from sweep.execution import clusters, provenance
from sweep.execution.disk import check_room, explaining_disk_errors
from sweep.execution.monitor import Monitor, watching
from sweep.execution.threads import Get, thread_scheduler
from sweep.execution.workshop import Workshop, run_job
from sweep.jobs import trial
from sweep.jobs.outcomes import outcome_sentences, tally_of
from sweep.jobs.plan import Job, Plan, bytes_of, jobs_of
from sweep.version import __version__


@dataclass(frozen=True)
class Workforce:
    """Who runs the jobs: the client, else so many threads, else `[cluster]`, else all cores."""

    workers: int | None = None
    client: Any = None  # a Dask client, or a scheduler's address


class SweepRun:
    def __init__(self, plan: Plan, out: str | Path, monitor: Monitor) -> None:
        self.plan, self.monitor = plan, monitor
        self.folder = ResultsFolder.of(out)
        self.records = Records(ResultsFolder(self.folder.path.absolute()), plan.fingerprint)
        self._said: set[str] = set()

    def finish(self, workforce: Workforce, fresh: bool = False) -> None:
        with explaining_disk_errors(self.folder.path), ExitStack() as stack:
            if isinstance(workforce.client, str):  # before anything is deleted or written
                workforce = Workforce(
                    client=stack.enter_context(clusters.client_at(workforce.client))
                )
            if fresh:
                self.folder.clear()
            if not self._is_finished():
                self._complete(workforce)
            self._redescribe()

    def run_part(self, part: int, parts: int, workforce: Workforce) -> None:
        """Every `parts`-th job of the runs. The share is by position, so parts need not talk."""
        with explaining_disk_errors(self.folder.path), ExitStack() as stack:
            if self._is_finished():
                return
            if isinstance(workforce.client, str):
                workforce = Workforce(
                    client=stack.enter_context(clusters.client_at(workforce.client))
                )
            jobs = self._prepare(jobs_of(self.plan.simulations)[part - 1 :: parts])
            with self._scheduler(workforce, may_queue=False) as get:
                self._run(get, "runs", jobs)

    def check_folder(self) -> None:
        """Refuse a folder that this experiment cannot go on in."""
        self._is_finished()

    def _is_finished(self) -> bool:
        root = self.folder.root()
        if root is None:
            if taken := [x for x in self.folder.foreign() if x in (REPORT, "tables", "figures")]:
                cause = f"it holds {quoted(taken)}, which this program did not write."
                raise self.folder.refusal(f"{cause} Choose another folder with --out.")
            return False
        provenance.check_same_experiment(self.plan, root["attributes"], self.folder)
        if root["attributes"]["complete"] and not any(damaged_files(self.folder.cube, root)):
            return True
        provenance.check_same_version(root["attributes"], self.folder)
        return False

    def _prepare(self, jobs: Sequence[Job]) -> list[Job]:
        """Make the cube ready for these jobs, and return those that are still to do."""
        left = [job for job in jobs if self.records.read(job.name) is None]
        check_room(self.folder.path, bytes_of(left))
        attrs = provenance.first_attrs(self.plan)
        if not self.folder.cube.exists():
            self.folder.create(self.plan.skeleton, attrs)
            self._is_finished()  # whoever won a race to create it may have had another experiment
        elif self._attrs()["complete"]:
            self.folder.write_root(self.plan.skeleton, attrs)
        self.folder.restore(self.plan.skeleton)
        self.records.path.mkdir(parents=True, exist_ok=True)
        for job in left:
            (self.records.path / job.name).unlink(missing_ok=True)
        if len(left) < len(jobs):
            self.monitor.say(f"{len(jobs) - len(left):,} of {len(jobs):,} chunks are done already.")
        return left

    def _complete(self, workforce: Workforce) -> None:
        plan = self.plan
        left = self._prepare(jobs_of(list(plan.stages.values())))
        basis = trial.threshold_basis(plan)
        warnings = [*self._experiment_warnings(), *trial.step_warnings(plan)]
        warnings += basis.warnings if basis else []
        self._warn(warnings)
        with self._scheduler(workforce, may_queue=bool(left)) as get:
            self._run(get, "runs", [job for job in left if job.stage in plan.simulations])
            self._run(get, "analyses", [job for job in left if job.stage in plan.analyses])
        attrs = provenance.first_attrs(plan)
        records = {name: self._records_of(name) for name in plan.stages}
        for name, stage in attrs["stages"].items():
            stage["tally"] = tally_of(records[name])
        for ensemble in plan.ensembles:
            warnings += outcome_sentences(ensemble, records[ensemble.name], self.folder.cube)
        attrs |= {"complete": True, "warnings": warnings, "notes": basis.notes if basis else []}
        self.folder.write_root(plan.skeleton, attrs)
        self.folder.sweep_up()

    def _experiment_warnings(self) -> list[str]:
        """Without the folders of the files, so that the cube is the same wherever they lie."""
        recipe, warnings = self.plan.experiment.recipe, self.plan.experiment.warnings
        for file in (recipe.place.file, recipe.model.place.file):
            warnings = [warning.replace(file, Path(file).name) for warning in warnings]
        return warnings

    def _redescribe(self) -> None:
        attrs = self._attrs()
        described = attrs | provenance.descriptions(self.plan)
        if attrs["versions"]["episweep"] == __version__ and described != attrs:
            self.folder.restore(self.plan.skeleton)
            self.folder.write_root(self.plan.skeleton, described)
        self._warn(attrs["warnings"])

    def _attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = (self.folder.root() or {})["attributes"]
        return attrs

    def _warn(self, sentences: Sequence[str]) -> None:
        for sentence in sentences:
            if sentence not in self._said:
                self._said.add(sentence)
                self.monitor.warn(sentence)

    def _records_of(self, stage: str) -> list[Record]:
        records = list(self.records.of_stage(stage, len(self.plan.stages[stage].tiling)))
        if lost := records.count(None):
            raise RunError(
                f"{lost} chunks went missing during the run. Run the same command again."
            )
        return [record for record in records if record]

    @contextmanager
    def _scheduler(self, workforce: Workforce, may_queue: bool) -> Iterator[Get]:
        table, client = self.plan.experiment.file.cluster, workforce.client
        with ExitStack() as stack:
            if client is None and workforce.workers is None and table and may_queue:
                place, logs = (
                    self.plan.experiment.recipe.place / "cluster",
                    self.folder.private / "logs",
                )
                client = stack.enter_context(
                    clusters.client_from_queue(table, place, logs.absolute())
                )
            if client is None:
                yield stack.enter_context(thread_scheduler(workforce.workers))
            else:
                yield clusters.checked_scheduler(client, self.records, self.monitor.say)

    def _run(self, get: Get, what: str, jobs: Sequence[Job]) -> None:
        if not jobs:
            return
        token = uuid.uuid4().hex  # a scheduler would answer a key that it knows from memory
        recipe, key = self.plan.experiment.recipe, f"workshop-{token}"
        graph: dict[Any, Any] = {
            (f"{job.stage.name}-{token}", job.index): (
                partial(run_job, job.stage.name, job.index),
                key,
            )
            for job in jobs
        }
        weights = {job.name: job.runs or 1 for job in jobs}
        with watching(self.monitor, what, self.records, weights):
            get(graph | {key: Workshop(recipe, self.records, __version__, self.plan)}, list(graph))
