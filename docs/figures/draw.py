"""Draws the README's figure from the example: `python docs/figures/draw.py`."""

import tempfile
from pathlib import Path

import sweep
from sweep import plots

HERE = Path(__file__).resolve().parent
EXAMPLE = HERE.parents[1] / "experiments" / "boarding_school.toml"

with tempfile.TemporaryDirectory() as folder:
    plots.fit(sweep.run(EXAMPLE, out=folder, report=False)).savefig(HERE / "school.png", dpi=150)
