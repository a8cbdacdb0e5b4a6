"""Batch systems: scripts for `sweep batch`, and the Dask workers of `[cluster]`."""
