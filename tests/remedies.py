"""Hearing the warnings that reach a user, and telling whether each says what to do."""

import re
import warnings
from contextlib import contextmanager
from inspect import currentframe

import pytest

from kernels.reading.tables import Table
from sweep.cli.terminal import TerminalMonitor
from sweep.execution.monitor import Monitor

_VERBS = """
add analyse ask begin change check choose compare correct end export fill give go head hold keep
label leave look lower make move multiply name narrow pass put raise read record remove rename run
scale see set spell start take upgrade use verify widen write
"""
_IMPERATIVE = re.compile(rf"[.:;,]\s(?:or |otherwise )?(?:{'|'.join(_VERBS.split())}) ", re.I)


def says_what_to_do(warning):
    """Whether a clause of it is an imperative, or says that none is needed."""
    return bool(_IMPERATIVE.search(warning)) or "nothing need be done" in warning


@contextmanager
def hearing_warnings():
    """Gives a list, which fills with those for a log, a terminal, a table and Python's own."""
    heard, python_warn = [], warnings.warn

    def noting(warn):
        def noted(self, sentence):
            heard.append(sentence)
            warn(self, sentence)

        return noted

    def ours_noted(message, category=None, stacklevel=1, *more, **options):
        if currentframe().f_back.f_globals.get("__name__", "").startswith("sweep."):
            heard.append(message)
        python_warn(message, category, stacklevel + 1, *more, **options)

    with pytest.MonkeyPatch.context() as patch:
        for speaker in (Monitor, TerminalMonitor, Table):
            patch.setattr(speaker, "warn", noting(speaker.warn))
        patch.setattr(warnings, "warn", ours_noted)
        yield heard
