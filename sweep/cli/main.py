"""The entry point: which command, and what exit status."""

import atexit
import gc
import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from kernels.errors import InputError
from sweep.cli.arguments import parse
from sweep.cli.stopping import exit_now, exit_on_interrupt
from sweep.errors import RunError


def main(words: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 when done, 2 for wrong input and 1 for anything else."""
    name, options = parse(sys.argv[1:] if words is None else words)
    if words is None:  # the process is ours
        _collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a user's letters
            stream.reconfigure(errors="backslashreplace")
    try:
        with exit_on_interrupt(_interrupt_message(name, options)):
            import_module(f"sweep.cli.{name}").command(options)
            sys.stdout.flush()
    except (InputError, RunError) as error:
        from sweep.cli.terminal import show_error

        show_error(str(error))
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        exit_now("")
    return 0


def _collect_garbage_seldom() -> None:
    """The libraries' many lasting objects make each search for cycles slow, and the last futile."""
    gc.set_threshold(20_000, 50)
    atexit.register(gc.freeze)


def _interrupt_message(name: str, options: Namespace) -> str:
    if name != "run":
        return "\nStopped.\n"
    command = "command without --fresh" if options.fresh else "command"
    return f"\nStopped. What is done is kept: run the same {command} to go on.\n"
