"""Imported once by the server from which the tests' processes are forked."""

import gc

import distributed  # noqa: F401

import sweep.cli.run
import sweep.cli.summary  # noqa: F401
from tests.sweep.execution import processes, specimen  # noqa: F401

specimen.undisturbed()
gc.freeze()  # or each collection would copy every page
