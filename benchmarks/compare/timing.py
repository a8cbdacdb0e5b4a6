"""Timing work in this process."""

import os
import time
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_core():
    """Threads that start in the block are held to the same core, where the system allows that."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if allowed:
        os.sched_setaffinity(0, {max(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if allowed:
            os.sched_setaffinity(0, allowed)


def timed(work, clock=time.process_time):
    """The seconds, and the result. Processor time counts every thread, and no other process."""
    start = clock()
    result = work()
    return clock() - start, result


def race(contenders, rounds=5, clock=time.process_time):
    """The best time of each. They take turns, so that a slow spell of the machine hits all."""
    laps = [[timed(work, clock)[0] for work in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, map(min, zip(*laps, strict=True)), strict=True))
