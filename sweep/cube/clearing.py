"""`--fresh`: deleting what we wrote, and nothing else. It may be killed and repeated."""

import json
import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from kernels.errors import InputError, quoted
from sweep.cube.folder import REPORT, ResultsFolder
from sweep.cube.schema import METADATA
from sweep.cube.stored import StoredCube

_RECORDS = re.compile(r"[0-9a-f]{16}")
_ELSEWHERE = "Move that away, or choose another folder with --out."


def check_clearable(folder: ResultsFolder) -> None:
    """Refuse to clear a folder in which that would delete or hide a user's own data."""
    folder.check_is_folder()
    if folder.cube.exists():
        try:
            cube = StoredCube.at(folder.cube)
        except InputError:
            if not (_record_folders(folder) and _is_ours_without_its_root(folder.cube)):
                raise
        else:
            check_nothing_added(cube, folder)
    elif not folder.private.is_dir() and (others := folder.contents()):
        raise folder.refusal(
            f"it holds no results but other things, such as {quoted(others[:3])}, so --fresh "
            "leaves it alone. Choose another folder with --out."
        )
    if (folder.path / REPORT).exists() and REPORT not in folder.published():
        # Left there, it would pass for the report of the new results.
        cause = f"nothing shows that this program wrote its `{REPORT}`."
        raise folder.refusal(f"{cause} {_ELSEWHERE}")


def check_nothing_added(cube: StoredCube, folder: ResultsFolder) -> None:
    """Refuse a cube with files that we did not write."""
    ours = {name for name, _ in cube.own_files()}
    files = (Path(parent, x) for parent, _, names in os.walk(cube.path) for x in names)
    names = (x.relative_to(cube.path).as_posix() for x in files if not x.name.startswith("."))
    added = sorted(name for name in names if name not in ours)
    # They may be those of the cube that another part has just put in its place.
    if added and (now := folder.stored()) and now.key == cube.key:
        cause = f"its cube holds {quoted(added[:3])}, which this program did not write."
        raise folder.refusal(f"{cause} {_ELSEWHERE}")


def clear(folder: ResultsFolder) -> None:
    """Delete the cube, the records, the logs and the files that we published."""
    folder.private.mkdir(parents=True, exist_ok=True)
    folder.withdraw(folder.published())
    for cube in [*folder.private.glob("*.zarr"), folder.cube]:
        folder.discard(cube)
    remove_other_records(folder, ())
    shutil.rmtree(folder.logs, ignore_errors=True)
    folder.remove_partial_files()
    folder.withdraw_report()  # again: another process may have been publishing the old cube's


def remove_other_records(folder: ResultsFolder, keys: Collection[str]) -> None:
    """Delete the records of all cubes but these."""
    for path in _record_folders(folder):
        if path.name not in keys:
            folder.discard(path)


def _record_folders(folder: ResultsFolder) -> list[Path]:
    return [path for path in folder.private.glob("*") if _RECORDS.fullmatch(path.name)]


def _is_ours_without_its_root(cube: Path) -> bool:
    try:
        json.loads((cube / METADATA).read_bytes())
    except (FileNotFoundError, ValueError):
        return (cube / "runs" / "baseline" / METADATA).exists()
    return False
