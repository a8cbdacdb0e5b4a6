"""Dask's scheduler for one machine: threads, with nothing to start."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from kernels.errors import Place, refusal
from sweep.execution.machine import default_workers

Get = Callable[..., Any]  # Dask's scheduler interface: get(graph, keys)


@contextmanager
def thread_scheduler(workers: int | None) -> Iterator[Get]:
    """Dask's `get` on a pool of `workers` threads; by default, one for each CPU."""
    from dask.threaded import get

    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise refusal(Place("workers"), f"expected a whole number from 1 on, not {workers!r}.")
    pool, wait = ThreadPoolExecutor(workers or default_workers(), "sweep"), True
    try:
        yield partial(get, pool=pool)
    except KeyboardInterrupt:
        wait = False  # compiled code cannot be interrupted
        raise
    finally:
        pool.shutdown(wait=wait, cancel_futures=True)
