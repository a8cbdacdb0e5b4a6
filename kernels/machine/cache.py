"""Compiling with Numba, cached on disk in a way that processes and machines can share.

Numba takes no lock on its cache, and two writers with different keys can get one file name. So
each CPU, version and kernel gets files of its own, and racing writers write the same thing.
"""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding

Compiled = Callable[..., Any]

_SETTING_LOCK = threading.RLock()


@cache
def cpu_features() -> str:
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    return str(binding.get_host_cpu_features().flatten())


@cache
def cache_folder() -> Path:
    cpu = numba.config.CPU_NAME or binding.get_host_cpu_name()
    key = hashlib.sha256(repr((cpu, cpu_features(), numba.__version__, sys.version)).encode())
    # Numba notices a change to a function's own file only, not to the code that it inlines.
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"numba" in (text := source.read_bytes()) or source.parent.name == "machine":
            key.update(text)
    chosen = [os.environ.get("SWEEP_CACHE_DIR"), numba.config.CACHE_DIR]
    for root in filter(None, [*chosen, platformdirs.user_cache_dir("episweep")]):
        folder = Path(root) / key.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(_private_folder().name)


@cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    # Not a fixed name in the shared temporary folder, where another user could plant code.
    return tempfile.TemporaryDirectory(prefix="episweep-")


@contextmanager
def in_our_cache() -> Iterator[None]:
    """Numba reads its folder when a function is decorated; the user's other code keeps its own."""
    with _SETTING_LOCK:
        folder, theirs = cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = theirs


def compiled(function: Compiled) -> Compiled:
    """No fast-math: it would let a run's rounding depend on its lane."""
    with in_our_cache():
        dispatcher: Compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    return dispatcher
