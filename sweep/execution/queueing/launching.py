"""How a job on another machine starts this Python, with this copy of the package."""

import shlex
import site
import sys
from pathlib import Path


def python() -> str:
    return shlex.quote(sys.executable)


def path_lines() -> list[str]:
    """For a shell script. A checkout that is not installed is found from its own folder only."""
    home = Path(__file__).absolute().parents[3]
    if home in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        return []
    return [f'export PYTHONPATH={shlex.quote(str(home))}"${{PYTHONPATH:+:$PYTHONPATH}}"']
