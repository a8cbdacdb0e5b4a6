"""Draws the README's figures from the example: `python docs/figures/draw.py`."""

import tempfile
from pathlib import Path

import sweep
from sweep import plots

HERE = Path(__file__).resolve().parent

with tempfile.TemporaryDirectory() as folder:
    results = sweep.run(HERE.parents[1] / "experiments" / "dtsm.toml", out=folder, report=False)
    figures = {
        "prevalence": plots.time_course(results.sel(c1=3), "prevalence"),
        "drivers": plots.sensitivity(results, "prevalence", "prcc"),
    }
    for name, figure in figures.items():
        figure.set_size_inches(5.2, 3.4)  # alike, to stand side by side
        figure.savefig(HERE / f"{name}.png", dpi=150)
