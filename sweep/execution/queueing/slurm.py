"""Slurm's directives and limits, for job arrays and for workers alike."""

import re
from collections.abc import Iterable
from pathlib import Path

from sweep.execution.queueing.queries import answer_to

_MEMORY = re.compile(r"(?:^|\s)--mem(-per-cpu|-per-gpu)?[=\s]+(\d+)([KMGT]?)", re.IGNORECASE)


def output_directive(folder: Path, pattern: str) -> str | None:
    """With the whole path, since a % in the working folder would be taken for a pattern too.

    None if no directive can hold that path.
    """
    path = str(folder.absolute())
    if set(path) & set("\\\r\n"):
        return None
    escaped = path.replace("%", "%%").replace('"', r"\"")
    return f'--output="{escaped}/{pattern}"'


def asks_for_memory(directives: Iterable[str]) -> bool:
    """Slurm refuses a job that asks in two ways."""
    return any(map(_MEMORY.search, directives))


def memory_asked_for(directives: Iterable[str], cores: int) -> int:
    """In bytes; 0 if they do not tell."""
    if not (found := [x for directive in directives for x in _MEMORY.findall(directive)]):
        return 0
    per, number, unit = found[-1]
    count = {"": 1, "-per-cpu": cores}.get(per.lower(), 0)
    return count * int(number) << 10 * (1 + "KMGT".index(unit.upper() or "M"))


def most_array_tasks() -> int | None:
    """Of an array that counts from 1; None if there is no Slurm here to ask."""
    config = answer_to("scontrol", "show", "config") or ""
    if not (size := re.search(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE)):
        return None
    tasks = re.findall(r"max_array_tasks=(\d+)", config)
    return max(min([int(size[1]) - 1, *map(int, tasks)]), 0)
