"""Asking a batch system what has become of our jobs."""

import getpass
import os
import re
import subprocess

_SECONDS_TO_ANSWER = 20
_GONE = "no longer listed"
# Slurm lists a job for some minutes after its end, and says how it ended.
_ENDS = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"}
_ENDS |= {"OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}
_SLURM = ("squeue", "--noheader", "--all", "--states=all", "--format=%i %T", "--user")
_LISTINGS = {
    "slurm": _SLURM,
    "pbs": ("qstat", "-u"),
    "sge": ("qstat", "-u"),
    "lsf": ("bjobs", "-u"),
}


def answer_to(*command: str) -> str | None:
    """None if the program is not there, fails or takes too long."""
    unfiltered = {name: x for name, x in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.check_output(
            command,
            stderr=subprocess.DEVNULL,
            env=unfiltered,
            errors="replace",
            timeout=_SECONDS_TO_ANSWER,
        )
    except (OSError, subprocess.SubprocessError):
        return None


class JobListing:
    """The user's jobs. One counts as gone only if it was once listed.

    A job that was sent to another cluster is never listed, and may well be running.
    """

    def __init__(self, kind: str) -> None:
        self._command = _LISTINGS[kind]
        self.seen: set[str] = set()

    def ended(self) -> dict[str, str]:
        """How each job ended, by its id. Nothing if the batch system does not answer."""
        if (listing := answer_to(*self._command, getpass.getuser())) is None:
            return {}
        states = dict(re.findall(r"^ *(\d+)\S* +(\S+)", listing, re.MULTILINE))
        self.seen.update(states)
        ends = {job: state for job, state in states.items() if state in _ENDS}
        return dict.fromkeys(self.seen - states.keys(), _GONE) | ends
