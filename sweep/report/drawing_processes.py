"""Other processes that draw some of the report's figures, since Matplotlib keeps to one core.

They start before the sweep, and import meanwhile. Given a cube, they draw its figures from the
last one back, while we draw from the first. Nobody waits for them, so one that is slow or dies
costs only time. `multiprocessing` would run a user's script again in each, or fork our threads.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

from sweep.execution.machine import default_workers, memory_limit

if TYPE_CHECKING:
    from sweep.report.gallery import RenderedFigure

MOST = 3
_MEMORY_FOR_ONE = 4_000_000_000  # of which it takes a tenth: the analyses come first


class DrawingProcesses:
    """`drawn` fills with their figures, by position in `gallery.planned_figures`."""

    def __init__(self, workers: int | None = None) -> None:
        """With ourselves, they are at most so many `workers`."""
        cpus = min(workers, default_workers()) if isinstance(workers, int) else default_workers()
        self.drawn: dict[int, RenderedFigure | None] = {}
        self._processes: list[subprocess.Popen[bytes]] = []
        self._readers: list[threading.Thread] = []
        with suppress(OSError):
            for _ in range(min(cpus - 1, MOST, memory_limit() // _MEMORY_FOR_ONE)):
                self._processes.append(_start())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        for reader in self._readers:
            reader.join()
        for process in self._processes:
            with suppress(OSError), process:  # closes its pipes, and waits
                pass

    def begin(self, cube: Path) -> None:
        for turn, process in enumerate(self._processes):
            assert process.stdin
            with suppress(OSError), process.stdin as pipe:
                pickle.dump((cube.absolute(), turn, len(self._processes)), pipe)
            self._readers.append(threading.Thread(target=self._collect, args=[process.stdout]))
            self._readers[-1].start()

    def _collect(self, pipe: IO[bytes]) -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                position, figure = pickle.load(pipe)
                self.drawn[position] = figure


def _start() -> "subprocess.Popen[bytes]":
    """It ends by itself if we die, when it next uses a pipe."""
    path = os.pathsep.join(str(Path(x).absolute()) for x in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as this; this.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a figure that fails is drawn by us, and fails aloud
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
    )


def serve() -> None:
    """The other processes' program."""
    import gc

    gc.set_threshold(50_000, 50)
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr

    from sweep.cube.results import open_results, with_statistics_in_memory
    from sweep.report import gallery
    from sweep.report.figures.canvas import Canvas, Chart

    # Now, while there is nothing else to do: what xarray imports late, and Matplotlib's fonts.
    for module in ("zarr", "dask.array"):
        import_module(module)
    Chart(Canvas().figure, "", "").files()
    cube, turn, count = pickle.load(sys.stdin.buffer)
    planned = gallery.planned_figures(with_statistics_in_memory(open_results(cube)))
    for position in range(len(planned) - 1 - turn, -1, -count):
        pickle.dump((position, planned[position].render()), pipe)
        pipe.flush()
