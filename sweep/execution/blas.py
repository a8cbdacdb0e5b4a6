"""One BLAS thread for each job: more would fight the workers, and change the order of sums."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any


class _BlasLimit:
    """The setting is usually the whole process's, so only the last job to end undoes it."""

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._before: list[int] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._before = [library.num_threads for library in _libraries()]
            _set_threads([1] * len(self._before))  # each time, since under OpenMP it is a thread's
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    _set_threads(self._before)


def _set_threads(counts: Sequence[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        # Later threadpoolctls let one thread control OpenBLAS, and silently ignore the others.
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  # it has a BLAS of its own, which must be loaded to be seen
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


one_blas_thread = _BlasLimit()
