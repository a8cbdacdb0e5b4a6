"""The commands and their options. Imports nothing heavy, so that help comes at once."""

import argparse
import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from sweep.version import __version__

_COMMANDS = {
    "check": ("show what would run and its cost; write no results", "check experiment.toml"),
    "models": ("list the built-in models, or print one's file", "models sir > my_model.toml"),
    "new": ("print a commented experiment to start from", "new dtsm > experiment.toml"),
    "status": ("show how far a run has come, and what failed", "status results/experiment"),
    "report": ("draw the report again from the cube", "report results/experiment"),
    "batch": ("write Slurm scripts for a job array", "batch experiment.toml --parts 20 --submit"),
}
_OVERVIEW = """other commands (each has its own --help):
{commands}

example:
  sweep new dtsm > experiment.toml
  sweep check experiment.toml
  sweep experiment.toml

exit status: 0 done, 2 wrong input, 1 anything else"""


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not `{text}`")
    return int(text)


def _part(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError(f"expected K/N with K from 1 to N, not `{text}`")
    return int(found[1]), int(found[2])


def _parser(program: str, description: str, epilog: str) -> argparse.ArgumentParser:
    # No abbreviations: a later option would break the scripts that relied on one.
    formatter = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(
        program, None, description, epilog, formatter_class=formatter, allow_abbrev=False
    )


def _add_experiment(parser: argparse.ArgumentParser, out: bool = True) -> None:
    parser.add_argument("experiment", type=Path, metavar="EXPERIMENT.toml")
    if out:
        about = "the results folder (default: results/<file name>)"
        parser.add_argument("--out", type=Path, metavar="DIR", help=about)


def _run_parser() -> argparse.ArgumentParser:
    commands = "\n".join(f"  {name:8}{about}" for name, (about, _) in _COMMANDS.items())
    description = "Start, resume or finish an experiment, and show which parameters matter."
    parser = _parser("sweep", description, _OVERVIEW.format(commands=commands))
    _add_experiment(parser)
    add = parser.add_argument
    add("--workers", type=_count, metavar="N", help="threads here (default: the CPUs given)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--part", type=_part, metavar="K/N", help="run only share K of N, and analyse nothing")
    add("--fit-only", action="store_true", help="make the fit, and leave the runs for later")
    add("--fresh", action="store_true", help="delete earlier results in DIR first")
    add("--verify", action="store_true", help="check every checksum, and redo what is damaged")
    add("--no-report", action="store_true", help="write the cube alone")
    add("--quiet", action="store_true", help="show no progress; results and warnings stay")
    add("--version", action="version", version=f"episweep {__version__}")
    return parser


def _command_parser(command: str) -> argparse.ArgumentParser:
    about, example = _COMMANDS[command]
    description = f"{about[0].upper()}{about[1:]}."
    parser = _parser(f"sweep {command}", description, f"example:\n  sweep {example}")
    if command in ("check", "batch"):
        _add_experiment(parser, out=command == "batch")
    if command == "batch":
        parser.add_argument("--parts", type=_count, metavar="N", required=True, help="array size")
        parser.add_argument("--submit", action="store_true", help="submit the jobs with sbatch")
    if command == "models":
        parser.add_argument("name", nargs="?", metavar="NAME")
    if command == "new":
        parser.add_argument("model", metavar="MODEL", help="built in, or a .toml or SBML file")
    if command in ("status", "report"):
        parser.add_argument("folder", type=Path, metavar="DIR")
    if command == "status":
        parser.add_argument("--verify", action="store_true", help="check every chunk's checksum")
    return parser


def parse(words: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command's name, `run` by default, and its options. Wrong ones exit with status 2."""
    if words and words[0] in _COMMANDS:
        return words[0], _command_parser(words[0]).parse_args(words[1:])
    parser = _run_parser()
    if not words:
        parser.exit(2, parser.format_help())
    if words[0].isalpha() and not Path(words[0]).exists():
        close = get_close_matches(words[0].casefold(), _COMMANDS, n=1)
        hint = f"Did you mean `{close[0]}`?" if close else "To run one: sweep EXPERIMENT.toml"
        parser.error(f"`{words[0]}` is not a command or a file. {hint}")
    options = parser.parse_args(words)
    if options.part and options.fresh:
        parser.error("--fresh with --part would delete the other parts' work")
    if options.fit_only and (options.part or options.fresh):
        parser.error("--fit-only goes with neither --part nor --fresh")
    if options.scheduler and options.workers:
        parser.error("--workers counts threads here, and --scheduler has workers of its own")
    return "run", options
