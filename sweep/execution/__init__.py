"""Running what is left to do: on threads, a Dask cluster or a batch system."""
