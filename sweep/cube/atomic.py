"""Writing files so that a kill or a power cut leaves the old state or the new, never half."""

import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

PARTIAL = ".partial"


def write_new(path: Path, *parts: Any) -> None:
    """Create a file that must not exist yet, and sync it to the disk."""
    with path.open("xb") as file:
        for part in parts:
            file.write(part)
        file.flush()
        os.fsync(file.fileno())


def scratch_name(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}{PARTIAL}"


def replace_file(path: Path, data: Any, scratch: Path, ending: bytes = b"") -> None:
    """`scratch` is a folder on the same file system. The new name lasts after `sync_folders`."""
    partial = scratch_name(scratch)
    try:
        write_new(partial, data, ending)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def link_or_copy(source: Path, path: Path) -> None:
    """Give a file a second name, or copy it on a file system without hard links."""
    try:
        os.link(source, path)
    except OSError:
        with source.open("rb") as old, path.open("xb") as new:
            shutil.copyfileobj(old, new)
            new.flush()
            os.fsync(new.fileno())


def sync_folders(folders: Iterable[Path]) -> None:
    """Make the renames in these folders survive a power cut."""
    for folder in folders:
        with suppress(PermissionError):  # Windows opens no folder, and needs none synced
            handle = os.open(folder, os.O_RDONLY)
            try:
                with suppress(OSError):  # nor do some network file systems
                    os.fsync(handle)
            finally:
                os.close(handle)


def has_size(path: Path, size: int) -> bool:
    try:
        return path.stat().st_size == size
    except (FileNotFoundError, NotADirectoryError):
        return False
