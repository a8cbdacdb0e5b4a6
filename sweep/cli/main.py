"""The entry point: which command, and what exit status."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from kernels.errors import InputError
from sweep.cli.arguments import parse
from sweep.errors import RunError


def main(words: Sequence[str] | None = None) -> int:
    name, options = parse(sys.argv[1:] if words is None else words)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a user's letters
            stream.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        import_module(f"sweep.cli.{name}").command(options)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        from sweep.cli.terminal import complain

        complain(str(error))
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        going_on = " What is done is kept: run the same command to go on." * (name == "run")
        if getattr(options, "fresh", False):
            going_on = going_on.replace("command", "command without --fresh")
        _leave(f"\nStopped.{going_on}\n")
    except BrokenPipeError:
        _leave("")
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _leave(message: str) -> NoReturn:
    """At once: a thread in compiled code cannot be stopped, and every write is atomic."""
    sys.stderr.write(message)
    sys.stderr.flush()
    os._exit(1)
