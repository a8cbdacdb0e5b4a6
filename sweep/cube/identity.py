"""Noticing that another process has put a new cube in the place of ours."""

import os
import weakref
from contextlib import suppress
from pathlib import Path

from sweep.errors import RunError


class CubeIdentity:
    """A cube's folder as the file system knows it: equal cubes have equal files, and no mark."""

    def __init__(self, cube: Path) -> None:
        self._cube = cube
        # Held open, since a deleted folder's number is given out again. Windows needs no such care.
        with suppress(PermissionError):
            weakref.finalize(self, os.close, os.open(cube, os.O_RDONLY))
        self._status = cube.stat()

    def is_replaced(self) -> bool:
        try:
            return not os.path.samestat(self._status, self._cube.stat())
        except OSError:
            return True


def replaced(folder: Path) -> RunError:
    return RunError(
        f"The results in {folder} were replaced or deleted while this command was working on "
        "them, perhaps by another with --fresh. It has stopped, and left the folder to that one."
    )
