"""The computed figures in docs/models.md are what the models give."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.kernels.textbook import document, run

PAGE = Path(__file__).parents[2] / "docs" / "models.md"
FORMULAS = """
    R0_analysis -> m*(beta + p*Delta)/((m + mu - p*Delta)*(mu + k))
    R0_discussion -> m*(beta + p*Delta)/((m + mu)*(2*mu + r))
"""
MISPRINTED = """
    paths := (sigma2*(pi + gamma) + sigma1*m*gamma)*(pi + alpha) + nu*(pi + gamma + sigma1*pi)
    stays := (pi + gamma)*(alpha*pi + pi*k + pi^2 + alpha*k + gamma*pi)
    R0_printed -> (c1*beta1 + c3*beta3*paths*gamma/stays)/(pi + delta - theta + theta*epsilon)
"""
CRITICAL = {"where": "R0 = 1", "between": [0, 20]}
FITTED = {"solve": "beta0", "where": "equilibrium(prevalence) = 0.165", "between": [0, 1]}
# What a table adds to its model, by the start of its heading.
ADDITIONS = {
    "Three formulas": {"text": FORMULAS},
    "The printed R0": {"text": MISPRINTED},
    "Table 1": {"outputs": dict.fromkeys(["sigma_0", "sigma_3"], CRITICAL | {"solve": "sigma"})},
    "The critical replacement": {"parameters": {"b": CRITICAL}},
    "Transmission from": {"outputs": {"beta0_for_prevalence": FITTED}},
    "Table 3": {"text": "phi = pi"},
}


def tables():
    """Each table with computed columns: its model, its heading, and its cells by column."""
    model = None
    for section in re.split(r"\n(?=##)", PAGE.read_text()):
        marks, heading = section.splitlines()[0].split(" ", 1)
        model = heading.strip("`") if marks == "##" else model
        for table in re.findall(r"(?:^\|.*\n)+", section + "\n", re.MULTILINE):
            header, _, *rows = (re.findall(r"\| ?(.*?) ?(?=\|)", x) for x in table.splitlines())
            columns = zip(header, zip(*rows, strict=True), strict=True)
            if cells := {name.strip("`"): x for name, x in columns if name.startswith("`")}:
                yield pytest.param(model, heading, cells, id=heading)


@pytest.mark.parametrize(("model", "heading", "cells"), list(tables()))
def test_each_figure_is_right_to_its_last_digit(model, heading, cells):
    added = next((x for start, x in ADDITIONS.items() if heading.startswith(start)), {})
    models = np.array(cells.pop("model", [model] * len(next(iter(cells.values())))))
    for name in np.unique(models):
        tables = document(base=name, **added)
        own = {x: np.array(texts)[models == name] for x, texts in cells.items()}
        given = {x: own.pop(x).astype(float) for x in cells if x in tables["parameters"]}
        figures = {f"figure{i}": x for i, x in enumerate(own)}
        tables["outputs"] |= {
            y: re.sub(r"(.*)\*", r"equilibrium(\1)", x) for y, x in figures.items()
        }
        result = run(tables, " ".join(figures), given=given)
        if "sigma_0" in own:
            result["figure1"] = run(tables, "sigma_0", given=given | {"epsilon": 0})["sigma_0"]
        for figure, column in figures.items():
            assert list(map(written_like, own[column], result[figure])) == list(own[column]), column


def written_like(text, value):
    return "none" if np.isnan(value) else f"{value:.{len(text.partition('.')[2])}f}"
