"""Parameter sweeps and sensitivity analysis for epidemic ODE models.

The names in `__all__`, and the module `sweep.plots`, are the public interface; all else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.version import __version__

if TYPE_CHECKING:
    from kernels.errors import InputError
    from kernels.language.catalogue import load_model
    from sweep.api.arrays import first_order, prcc
    from sweep.api.checking import check
    from sweep.api.experiments import run, salib_problem
    from sweep.api.likelihood import log_likelihood
    from sweep.api.results import open_results
    from sweep.api.simulate import simulate

__all__ = [
    "InputError",
    "__version__",
    "check",
    "first_order",
    "load_model",
    "log_likelihood",
    "open_results",
    "prcc",
    "run",
    "salib_problem",
    "simulate",
]

# Imported on first use, so that `--help` need not wait for Numba and xarray.
_HOMES = {
    "InputError": "kernels.errors",
    "check": "sweep.api.checking",
    "first_order": "sweep.api.arrays",
    "load_model": "kernels.language.catalogue",
    "log_likelihood": "sweep.api.likelihood",
    "open_results": "sweep.api.results",
    "prcc": "sweep.api.arrays",
    "run": "sweep.api.experiments",
    "salib_problem": "sweep.api.experiments",
    "simulate": "sweep.api.simulate",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("sweep.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "plots"]
