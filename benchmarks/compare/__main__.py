"""Measure, print the tables, and write them into the documents."""

import argparse
import sys
import tempfile
from importlib.util import find_spec

from benchmarks.compare import (
    analyses,
    command,
    coverage,
    fit,
    intervals,
    kernel,
    large,
    levels,
    own_parts,
    scale,
    solvers,
    stiff,
    thresholds,
)
from benchmarks.compare.tables import publish

SECTIONS = {
    "solvers": solvers,
    "kernel": kernel,
    "levels": levels,
    "stiff": stiff,
    "large": large,
    "thresholds": thresholds,
    "analyses": analyses,
    "command": command,
    "fit": fit,
    "own-parts": own_parts,
    "scale": scale,
    "coverage": coverage,
    "intervals": intervals,
}
_USUAL = [name for name in SECTIONS if name not in ("scale", "coverage", "intervals")]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    choice = f"any of {', '.join(SECTIONS)}; by default all but the last three"
    parser.add_argument("sections", nargs="*", metavar="section", default=_USUAL, help=choice)
    parser.add_argument("--print-only", action="store_true", help="leave the documents alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section `{min(unknown)}`. Give {choice}.")
    needed = (getattr(SECTIONS[name], "MODULES", ()) for name in arguments.sections)
    if missing := [module for modules in needed for module in modules if not find_spec(module)]:
        parser.error(f'{missing[0]} is missing. Run `pip install --only-binary heyoka ".[peers]"`.')
    for name in arguments.sections:
        print(f"Measuring {name}...", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            blocks = SECTIONS[name].measure(folder)
        for block, paragraphs in blocks.items():
            text = "\n\n".join(paragraphs)
            print(f"## {block}\n\n{text}\n", flush=True)
            if not arguments.print_only:
                publish(block, text)


if __name__ == "__main__":
    main()
