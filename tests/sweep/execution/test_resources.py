"""CPUs, memory, room on the disk, and the number of tasks and files."""

import os
import shutil
import threading

import pytest

import sweep
from sweep.cube.folder import ResultsFolder
from sweep.cube.records import JobRecords
from sweep.execution import clusters, machine
from sweep.execution.machine import cgroup_limits
from sweep.execution.memory import MemoryNeed
from sweep.execution.runner import WorkerPayload
from sweep.experiment.loading import load_experiment
from sweep.jobs.analysis import AnalysisStage
from sweep.jobs.plan import Plan, jobs_of
from tests.sweep.execution.specimen import differences

GRANTS = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS"]


def function_of(count, output="x0 + x1", **tables):
    names = [f"x{i}" for i in range(count)]
    return {
        "model": {"parameters": dict.fromkeys([*names, "a", "b"], 1), "outputs": {"y": output}},
        "parameters": {name: {"uniform": [0, 1]} for name in names},
        **tables,
    }


@pytest.mark.parametrize("name", GRANTS)
def test_the_default_workers_are_the_cpus_that_the_job_was_given(monkeypatch, name):
    for other in GRANTS:
        monkeypatch.delenv(other, raising=False)
    everything = machine.default_workers()
    for text, expected in [("1", 1), ("99999", everything), ("0", everything), ("x", everything)]:
        monkeypatch.setenv(name, text)
        assert machine.default_workers() == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_workers_keep_to_the_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert machine.default_workers() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize("words", [[], ["--part", "1/1000"], ["--fresh"]])
def test_results_too_large_for_the_disk_are_refused_at_once(run, file, finished, out, words):
    assert shutil.disk_usage(out).free < 1e14
    huge = file.read_text().replace("every = 2", "every = 0.001").replace("2000", "1e6")
    file.write_text(huge.replace("[5, 10]", "{ from = 1, to = 2, count = 2000 }"))
    target = out if "--fresh" in words else out.with_name("new")
    result = run(*words, "--out", target)
    assert result.status == 1
    assert "The results need" in result.err and " TB, and the disk" in result.err
    assert not out.with_name("new").exists()
    assert differences(finished) == []


def test_analyses_too_large_for_memory_are_refused_before_the_runs(
    command, run, file, out, monkeypatch
):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    file.write_text(file.read_text().replace("samples = 2000", "samples = 10_000_000"))
    message = "The analyses need up to 1.36 GB of memory"
    assert f"warning: {message}" in command("check", file).err
    result = run()
    assert (result.status, message in result.err, out.exists()) == (1, True, False)
    assert run("--part", "1/9999").status == 0


@pytest.mark.parametrize(
    ("line", "top", "file", "none"),
    [
        ("0::/slurm/job/step", "", "memory.max", "max"),
        ("4:memory:/slurm/job/step", "memory", "memory.limit_in_bytes", 2**63 - 4096),
    ],
    ids=["version 2", "version 1"],
)
def test_the_memory_limit_of_an_enclosing_cgroup_counts(tmp_path, line, top, file, none):
    limits = {"slurm": 9000, "slurm/job": 5000, "slurm/job/step": none, "slurm/other": 1}
    files = {f"sys/fs/cgroup/{top}/{group}/{file}": x for group, x in limits.items()}
    for name, content in (
        files | {"proc/self/cgroup": f"3:cpu,cpuacct:/slurm/other\n{line}"}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert min(cgroup_limits(tmp_path)) == 5000


def test_a_small_experiment_is_never_refused_for_memory(finish, out, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    finish()
    assert differences(out) == []


def test_analyses_take_turns_when_memory_holds_only_one(finish, file, out, monkeypatch):
    need, compute = MemoryNeed.of(Plan(load_experiment(file))), AnalysisStage.compute
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(-(-need.total() // 2**20)))
    assert need.per_job > 2**20
    alone = threading.Lock()

    def compute_alone(*arguments):
        assert alone.acquire(blocking=False)
        try:
            return compute(*arguments)
        finally:
            alone.release()

    monkeypatch.setattr(AnalysisStage, "compute", compute_alone)
    finish(workers=4)
    assert differences(out) == []


def test_a_grid_multiplies_neither_tasks_nor_files(tmp_path):
    def count(name, **tables):
        experiment = function_of(2, "a * x0 + b * x1", **tables)
        sweep.run(experiment, out=tmp_path / name, report=False).close()
        plan, folder = Plan(load_experiment(experiment)), ResultsFolder(tmp_path / name)
        payload = WorkerPayload(
            plan.experiment.source, JobRecords(folder, plan.fingerprint), "", True
        )
        graph, _ = clusters.task_graph(payload, jobs_of(list(plan.stages.values())))
        return len(graph), sum(path.is_file() for path in folder.path.rglob("*"))

    axis = {"from": 1, "to": 2, "count": 100}
    tasks, files = count("point", lhs={"samples": 100_000})
    grid_tasks, grid_files = count("grid", lhs={"samples": 10}, grid={"a": axis, "b": axis})
    # At each point there are also the baseline and the elasticities: nine runs beside the ten.
    assert grid_tasks < 3 * tasks < 100
    assert grid_files < 2 * files < 400
