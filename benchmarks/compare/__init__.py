"""Comparisons on the same work in the same run: `python -m benchmarks.compare`."""
