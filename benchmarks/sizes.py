"""The sizes at which the asv benchmarks run."""

import os


def sizes(*rising):
    """With BENCHMARK_SMALLEST set, just the first: enough to see that a benchmark works."""
    return list(rising[:1] if os.environ.get("BENCHMARK_SMALLEST") else rising)
