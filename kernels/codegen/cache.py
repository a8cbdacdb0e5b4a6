"""Compiled code on disk, in a form that processes and machines can share without locks.

Numba's own cache keeps an index that racing writers can mix up, and runs a damaged file. Here each
entry is one file, named after all that went into it, checked when read and replaced in one step.

That takes private parts of Numba. If they change, everything is compiled without the disk.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import llvmlite
import numba
import platformdirs

from kernels.errors import Place, refusal

Compiled = Callable[..., Any]

# No fast-math: it would let a run's rounding depend on its lane. Without Numba's runtime, code is
# quicker to compile, load and call, but cannot allocate: the caller brings all arrays.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Compiled) -> Compiled:
    """Compile on first use, unless it is on disk."""
    if numba.config.DISABLE_JIT:
        return _refuse_to_interpret
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with _unless_numba_has_changed():
        dispatcher._cache = DiskCache(function, dispatcher._cache)
    return dispatcher  # type: ignore[no-any-return]


def c_function(function: Compiled, signature: Any) -> Any:
    """Compile now, unless it is on disk, to code with an `address` for compiled callers."""
    if numba.config.DISABLE_JIT:
        _refuse_to_interpret()
    with _unless_numba_has_changed():
        from numba.core.ccallback import CFunc

        code: Any = CFunc(function, (signature.args, signature.return_type), {}, {"_nrt": False})
        code._cache = DiskCache(function, code._cache)
        code.compile()
        return code
    return numba.cfunc(signature, _nrt=False)(function)


def _refuse_to_interpret(*_: Any) -> NoReturn:
    cause = "episweep's kernels exist only as compiled code. Unset this variable, or set it to 0."
    raise refusal(Place("NUMBA_DISABLE_JIT"), cause)


@contextmanager
def _unless_numba_has_changed() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError, ValueError, LookupError):
        _warn_once()


@cache
def _warn_once() -> None:
    logging.getLogger("sweep").warning(
        "Compiled code cannot be kept on disk with Numba %s, so each command compiles it again. "
        "The results are the same. To start sooner, upgrade episweep or install an earlier Numba.",
        numba.__version__,
    )


def subroutine(function: Compiled) -> Compiled:
    """For compiled callers only, who take it into their own entry."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[no-any-return]


def inlined(function: Compiled) -> Compiled:
    """A subroutine of an inner loop. A call would copy every field of its tuples and arrays."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(**options)(function)  # type: ignore[no-any-return]


def cache_folder() -> Path:
    chosen = os.environ.get("SWEEP_CACHE_DIR") or numba.config.CACHE_DIR
    return Path(chosen or platformdirs.user_cache_dir("episweep"))


class DiskCache:
    """What Numba asks before and after it compiles a function. `usual` answers all else."""

    def __init__(self, function: Compiled, usual: Any) -> None:
        self._function, self._usual = function, usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with _unless_numba_has_changed():
            from numba.core.compiler import CompileResult

            signature, context = (*arguments, *options.values())
            if content := _read(self._path(signature, context)):
                # Numba's cache would first set up the whole compiler, which takes far longer.
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with _unless_numba_has_changed():
            from numba.core.serialize import dumps

            signature, result = (*arguments, *options.values())
            if not result.library.has_dynamic_globals:  # addresses, which hold in one process only
                _write(self._path(signature, result.target_context), dumps(result._reduce()))

    def _path(self, signature: Any, context: Any) -> Path:
        cpu = context.codegen().magic_tuple()
        versions = sys.version, numba.__version__, llvmlite.__version__
        generator = map(_digest, sorted(Path(__file__).parent.rglob("*.py")))
        key = repr((str(signature), cpu, versions, *generator, *_ingredients(self._function)))
        digest = hashlib.sha256(key.encode()).hexdigest()[:32]
        return cache_folder() / f"{self._function.__name__}-{digest}.bin"


def _ingredients(function: Compiled) -> Iterator[object]:
    """A function's source, and the constants and the functions that Numba builds into it."""
    yield function.__qualname__, _digest(Path(function.__code__.co_filename))
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float | tuple):
            yield name, value
        elif (callee := getattr(value, "py_func", function)) is not function:
            yield from _ingredients(callee)


@cache
def _digest(source: Path) -> str:
    return hashlib.sha256(source.read_bytes()).hexdigest()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    """If the folder is read-only or the disk is full, the next process just compiles again."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
