"""Real processes for tests: commands, Dask schedulers and workers, on loopback only.

They are forked from a server that has run an experiment, which spares each seconds of imports.
"""

import asyncio
import hashlib
import itertools
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import psutil

from sweep.cli.main import main

ROOT = Path(__file__).parents[3]
PATIENCE = 90  # seconds; only a failing test waits so long
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_CHANGES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir")


@dataclass(frozen=True)
class Trap:
    """Springs just before the `count`-th change to the disk that matches the pattern."""

    pattern: str = ""
    count: int = 1
    kill: bool = True  # else that thread waits for `Process.release`


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Process:
    def __init__(self, folder, target, *arguments, trap=None, setup=None, cwd=None):
        folder.mkdir(parents=True)
        self.folder = folder
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["__main__", "tests.sweep.execution.warm_up"])
        given = folder, cwd or folder, dict(os.environ), trap, setup, target, arguments
        self._process = context.Process(target=_child, args=given, daemon=True)
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        with mock.patch.dict(os.environ, PYTHONPATH=path):
            self._process.start()

    def wait(self, seconds=PATIENCE):
        self._process.join(seconds)
        assert self._process.exitcode is not None, f"still running:\n{self.printed}"
        return self._process.exitcode

    def send(self, number):
        os.kill(self._process.pid, number)

    def kill(self):
        self._process.kill()
        self._process.join()

    def wait_for(self, text):
        wait_until(lambda: text in self.printed or not self._process.is_alive())
        assert text in self.printed

    def wait_in_trap(self):
        wait_until(lambda: (self.folder / "trapped").exists() or not self._process.is_alive())
        assert (self.folder / "trapped").exists(), self.printed

    def release(self):
        (self.folder / "released").touch()

    def _read(self, name):
        with suppress(FileNotFoundError):
            return (self.folder / name).read_text()
        return ""

    @property
    def printed(self):
        return self._read("printed")

    @property
    def address(self):
        return wait_until(lambda: re.search(r"listening at (\S+)\n", self.printed))[1]

    @property
    def changes(self):
        """What it set out to do to the disk, a line each."""
        return self._read("changes").splitlines()

    @property
    def jobs(self):
        """Those whose records it wrote."""
        found = (re.search(r"^os\.rename .*/[0-9a-f]{16}/([a-z.0-9]+)$", x) for x in self.changes)
        return [match[1] for match in found if match]

    @property
    def listens_on(self):
        sockets = psutil.Process(self._process.pid).net_connections()
        return {x.laddr.ip for x in sockets if x.status == psutil.CONN_LISTEN}


def _child(folder, cwd, environment, trap, setup, target, arguments):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    printed = os.open(folder / "printed", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(printed, 1)
    os.dup2(printed, 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    _watch_disk(folder, trap)
    if setup:
        setup()
    sys.exit(target(*arguments))


def _watch_disk(folder, trap):
    journal = os.open(folder / "changes", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    matches, lock = itertools.count(1), threading.Lock()

    def hook(event, arguments):
        if event not in _CHANGES and not (event == "open" and arguments[1] == "x"):
            return
        line = f"{event} {arguments[event == 'os.rename']}"
        with lock:
            sprung = trap and re.search(trap.pattern, line) and next(matches) == trap.count
        if sprung and trap.kill:
            os.kill(os.getpid(), signal.SIGKILL)
        if sprung:
            (folder / "trapped").touch()
            wait_until((folder / "released").exists)
        with suppress(OSError):  # under `limit_file_size`
            os.write(journal, f"{line}\n".encode())

    sys.addaudithook(hook)


def command(*words):
    return main([str(word) for word in words])


def scheduler():
    from distributed import Scheduler

    asyncio.run(_serve(lambda: Scheduler(port=0, **_LOOPBACK)))


def worker(address, memory=0):
    from distributed import Worker

    options = {"nthreads": 1, "memory_limit": memory, "local_directory": "."}
    asyncio.run(_serve(lambda: Worker(address, **options, **_LOOPBACK)))


async def _serve(make):
    async with make() as server:
        print(f"listening at {server.address}", flush=True)
        await server.finished()


def without_the_package():
    for name in [name for name in sys.modules if name.split(".")[0] in ("sweep", "kernels")]:
        del sys.modules[name]
    sys.modules["sweep"] = sys.modules["kernels"] = None


def set_constant(module, name, value):
    setattr(sys.modules[module], name, value)


def with_quick_queries(site=None):
    """`site` is a folder with a jobqueue.yaml."""
    import dask

    set_constant("sweep.execution.queueing.worker_jobs", "SECONDS_BETWEEN_QUERIES", 0.5)
    if site:
        dask.config.paths.append(str(site))
        dask.config.refresh()


def deafen_main_thread():
    """Makes the preflight runs one long call into C, as a model with very many steps does."""

    def for_an_hour(plan):
        print("deaf", flush=True)
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

    set_constant("sweep.jobs.preflight", "step_warnings", for_an_hour)


def limit_file_size(size):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
