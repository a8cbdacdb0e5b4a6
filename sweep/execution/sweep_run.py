"""Doing whatever is left of a plan: starting, resuming, extending or finishing."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sweep.cube.damage import what_verifying_misses
from sweep.cube.folder import ResultsFolder
from sweep.cube.identity import CubeIdentity, replaced
from sweep.cube.records import JobRecords
from sweep.cube.stored import StoredCube
from sweep.execution import changes, conclusion, doubling, preparation, provenance, succession
from sweep.execution.disk import explaining_disk_errors
from sweep.execution.doubling import Doubling
from sweep.execution.executor import Executor, ExecutorConfig, Workers
from sweep.execution.fit_files import FitFiles
from sweep.execution.fitting import make_fit
from sweep.execution.monitor import Monitor, watching
from sweep.execution.relabelling import relabel
from sweep.jobs import preflight
from sweep.jobs.plan import Job, Plan, jobs_of
from sweep.jobs.stage import Stage
from sweep.severity import stored_warnings


class SweepRun:
    """A plan and its results folder. Runs the jobs that have no record, round by round."""

    def __init__(self, plan: Plan, out: str | Path, monitor: Monitor) -> None:
        self.plan, self.monitor = plan, monitor
        self.folder = ResultsFolder.of(out)
        self.doubling = Doubling.of(plan.experiment)
        self._said: set[str] = set()
        self._identity: CubeIdentity | None = None
        self._sound: set[str] = set()  # the jobs whose chunks this command wrote or checked

    @property
    def records(self) -> JobRecords:
        return JobRecords(self.folder, self.plan.key)

    def resume_size(self) -> None:
        """Under `precision`, take the plan of the size that the folder has reached."""
        if self.doubling:
            self.plan = self.doubling.resumed(self.folder)

    def verify(self) -> None:
        """Check every chunk against its checksum. Those that fail are left to be made again."""
        with self._explaining_errors():
            self.resume_size()
            self.monitor.show_status("Verifying")
            corrupt = preparation.delete_corrupt_files(self.plan, self.folder)
            self.monitor.show_status("")
        self._warn_of_damage(corrupt)
        if (cube := self.folder.stored()) is None:
            return
        self._sound = self.records.names()
        if gap := what_verifying_misses(cube):
            self.monitor.warn(gap)
        elif not corrupt:
            self.monitor.say("Every chunk that is there matches its checksum.")

    def finish(self, config: ExecutorConfig, fresh: bool = False) -> None:
        """Do all that is left, and mark the cube complete. `fresh` deletes old results first."""
        with self._explaining_errors(), config.open(self.monitor, whole=True) as workers:
            if fresh:
                self.plan = self.doubling.plan() if self.doubling else self.plan
                workers(self.plan, self.records)  # so that a lack of them deletes nothing
                preparation.clear_for_restart(self.plan, self.folder)
            self.resume_size()
            verdict = self._double(self.doubling, workers) if self.doubling else None
            if executor := self._begin(workers):
                self._complete(executor, verdict)
            else:
                self._warn(relabel(self.plan, self.folder, verdict))
            self._warn(stored_warnings(self.folder.attrs()))

    def run_part(self, part: int, parts: int, config: ExecutorConfig) -> None:
        """Every `parts`-th job of the first round: a share by position, so parts need not talk."""
        with self._explaining_errors(), config.open(self.monitor, whole=False) as workers:
            self.resume_size()
            if executor := self._begin(workers):
                self._run(executor, self._left(jobs_of(self.plan.rounds[0])[part - 1 :: parts]))

    def run_fit(self, config: ExecutorConfig) -> None:
        """The fit alone, so that parts need not each make it."""
        with self._explaining_errors(), config.open(self.monitor, whole=False) as workers:
            self.resume_size()
            self._begin(workers)

    @contextmanager
    def on_its_own_cube(self) -> Iterator[None]:
        """If the cube is replaced meanwhile, say that, and not what went wrong because of it."""
        try:
            yield
        except Exception:
            self._check_not_replaced()
            raise
        self._check_not_replaced()

    def _check_not_replaced(self) -> None:
        if self._identity and self._identity.is_replaced():
            raise replaced(self.folder.path) from None

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        with self.on_its_own_cube(), explaining_disk_errors(self.folder.path):
            yield

    def _begin(self, workers: Workers) -> Executor | None:
        """Make the cube ready, and the fit if there is one; None if all is finished."""
        self._check_not_replaced()
        plan, folder, records = self.plan, self.folder, self.records
        executor = None
        if not preparation.is_finished(plan, folder):
            executor = workers(plan, records)
            preparation.check_space_for_rest(plan, records)
            if (cube := folder.stored()) and cube.key != plan.key:
                self._say(succession.notices(plan, cube, folder))
            self._identity = None
            executor = executor if preparation.prepare(plan, records) else None
        self._identity = CubeIdentity(folder.cube)
        if not changes.is_same(plan, attrs := folder.attrs()):
            raise replaced(folder.path)
        self.plan = FitFiles(records).fitted(plan)
        if executor:
            self._warn(provenance.library_warnings(attrs))
            self._fit(executor)
        return executor

    def _fit(self, executor: Executor) -> None:
        """Make the fit, unless it is made or not wanted, and take the plan that follows from it."""
        files = FitFiles(self.records)
        if self.plan.experiment.awaits_a_fit:
            self._warn(provenance.portable_warnings(self.plan))
            files.forget_what_followed()
            make_fit(self.plan.experiment, executor, files, self.monitor)
            self.plan = files.fitted(self.plan)

    def _double(self, policy: Doubling, workers: Workers) -> dict[str, Any]:
        """Make Sobol's runs and indices alone, at one size after another. Returns the verdict."""
        while True:
            if executor := self._begin(workers):
                self._warn(provenance.portable_warnings(self.plan))
                analyses = policy.stages(self.plan)
                self._do(executor, {*analyses, *(x for stage in analyses for x in stage.needs)})
            cube = StoredCube.at(self.folder.cube)
            verdict = policy.judge(self.plan, cube)
            if (larger := policy.after(verdict)) is None:
                return verdict
            self.monitor.say(verdict["statement"])
            self._check_not_replaced()
            self.folder.write_attrs(cube, cube.attrs | {doubling.ATTRIBUTE: verdict})
            self.plan = larger

    def _complete(self, executor: Executor, verdict: dict[str, Any] | None) -> None:
        plan = self.plan
        basis = preflight.threshold_basis(plan)
        warnings = provenance.warnings_before_the_runs(plan, basis)
        self._warn(warnings)
        self._do(executor, plan.stages.values())
        attrs = conclusion.final_attrs(plan, self.records, warnings, basis.notes if basis else [])
        self._check_not_replaced()
        conclusion.conclude(plan, self.folder, doubling.with_verdict(attrs, verdict))

    def _do(self, executor: Executor, stages: Collection[Stage]) -> None:
        jobs = jobs_of([stage for stage in self.plan.stages.values() if stage in stages])
        left = self._left(jobs)
        # An analysis reads only slices of chunks, and so cannot check them itself.
        needed = {x for job in left for x in job.stage.needs}
        self._sound |= {job.name for job in left}
        if unchecked := [x for x in jobs if x.stage in needed and x.name not in self._sound]:
            executor.delete_corrupt_chunks(unchecked)
            self._warn_of_damage([x for job in unchecked for x in job.lost_files(self.folder.cube)])
            left = preparation.jobs_left(self.plan, self.records, jobs)
            self._sound |= {job.name for job in unchecked}
        for together in self.plan.rounds:
            self._run(executor, [job for job in left if job.stage in together])

    def _left(self, jobs: Sequence[Job]) -> list[Job]:
        left = preparation.jobs_left(self.plan, self.records, jobs)
        if len(left) < len(jobs):
            self.monitor.say(f"{len(jobs) - len(left):,} of {len(jobs):,} chunks are done already.")
        return left

    def _run(self, executor: Executor, jobs: Sequence[Job]) -> None:
        if jobs:
            what = "runs" if any(job.runs for job in jobs) else "analyses"
            weights = {job.name: job.runs or 1 for job in jobs}
            with watching(self.monitor, what, self.records, weights):
                executor(jobs)

    def _warn_of_damage(self, files: Sequence[str]) -> None:
        if files:
            more = f" and {len(files) - 3:,} more" if len(files) > 3 else ""
            named = ", ".join(f"`{name}`" for name in files[:3]) + more
            self.monitor.warn(
                f"Damaged, and made again with all that depends on it: {named}. If that happens "
                "again, check the disk, or whatever copies the folder."
            )

    def _say(self, sentences: Sequence[str]) -> None:
        for sentence in sentences:
            self.monitor.say(sentence)

    def _warn(self, sentences: Sequence[str]) -> None:
        for sentence in sentences:
            if sentence not in self._said:
                self._said.add(sentence)
                self.monitor.warn(sentence)
