"""The diagnostics that are stored for each run, beside its outputs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from kernels.algebra.graph import BIFURCATION, EQUILIBRIA, THRESHOLDS, Node
from kernels.arrays import Array, Flags, Floats, Integers
from kernels.integration.status import Solver, Status
from kernels.language.model import Model
from kernels.language.names import free_name
from kernels.thresholds.bifurcation.critical import BranchStatus
from kernels.thresholds.equilibrium import EquilibriumStatus
from kernels.thresholds.next_generation import R0Status
from sweep.experiment.variables import operations


@dataclass(frozen=True)
class Diagnostic:
    """One number for each run: a code from `flags`, or else a float."""

    about: str
    flags: type[IntEnum] | None = None
    reserved: bool = False  # a user may not take its name; any other gives way

    @property
    def dtype(self) -> str:
        return "int8" if self.flags else "float64"

    @property
    def attrs(self) -> dict[str, Any]:
        """With the flag attributes of the CF conventions."""
        if not self.flags:
            return {"long_name": self.about}
        meanings = " ".join(flag.name.lower() for flag in self.flags)
        values = [flag.value for flag in self.flags]
        return {"long_name": self.about, "flag_values": values, "flag_meanings": meanings}


DIAGNOSTICS = {
    "status": Diagnostic("what became of the run", Status, reserved=True),
    "solver": Diagnostic("the method that integrated the run", Solver),
    "step": Diagnostic("the run's longest RK4 step", reserved=True),
    "error_estimate": Diagnostic(
        "the run's estimated error, as the tolerance measures it", reserved=True
    ),
    "R0_status": Diagnostic("which condition for R0 fails", R0Status, reserved=True),
    "equilibrium_status": Diagnostic(
        "why there is no equilibrium", EquilibriumStatus, reserved=True
    ),
    "bifurcation_status": Diagnostic("why there is no R0_critical", BranchStatus),
}
RESERVED = {name for name, diagnostic in DIAGNOSTICS.items() if diagnostic.reserved}


def diagnostics_of(model: Model, nodes: Sequence[Node], taken: Iterable[str]) -> dict[str, str]:
    """The diagnostics that go with these values, each with the name under which it is stored.

    `taken` holds the user's names. Case does not count, since it does not on every file system.
    """
    used = operations([*nodes, *model.initial.values()])
    names = ["status", "solver", *(["step", "error_estimate"] if model.system.rates else [])]
    names += ["R0_status"] if used & set(THRESHOLDS) else []
    names += ["equilibrium_status"] if used & set(EQUILIBRIA) else []
    names += ["bifurcation_status"] if used & set(BIFURCATION) else []
    folded = {spelling for name in taken for spelling in (name, name.casefold())}
    return {name: name if name in RESERVED else free_name(name, folded) for name in names}


def diagnostic_values(name: str, found: Mapping[str, Array], count: int) -> Array:
    """Shape (run,). Where no solver had anything to report: code 0, or NaN."""
    missing = 0 if DIAGNOSTICS[name].flags else np.nan
    return found[name] if name in found else np.full(count, missing, DIAGNOSTICS[name].dtype)


def solved_by(status: Integers, solver: Integers, step: Floats) -> dict[str, Flags]:
    """The runs that each solver completed, by a name such as `solver:rk4`.

    A run that needs no integration, as for R0 alone, has RK4's code but no step, and is in none.
    """
    completed = (status < Status.INACCURATE) & ((solver != Solver.RK4) | ~np.isnan(step))
    return {f"solver:{x.name.lower()}": completed & (solver == x) for x in Solver}


def infer_solver(status: Integers, step: Floats, error_estimate: Floats) -> Integers:
    """The solver of runs that 0.1.0 stored, which had only RK4 and LSODA and recorded neither.

    `negative` hid `stiff_solver`, but only RK4 left a step. Only LSODA ended `inaccurate`. Of the
    runs that are `not_finite`, those that LSODA tried have an infinite error; those with a NaN
    among their inputs, or with the user's `step`, never reached it.
    """
    lsoda = np.isin(status, [Status.STIFF_SOLVER, Status.INACCURATE])
    lsoda |= (status == Status.NEGATIVE) & np.isnan(step)
    lsoda |= (status == Status.NOT_FINITE) & np.isinf(error_estimate)
    return np.where(lsoda, Solver.LSODA, Solver.RK4).astype(np.int8)
