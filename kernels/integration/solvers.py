"""The two solvers of a system: a stepper and its controller, compiled when first used."""

from functools import cached_property

import numpy as np

from kernels.arrays import Floats
from kernels.integration.augmented import AugmentedSystem
from kernels.integration.control.adaptive import BELOW_FLOOR, CONTROL, AdaptiveControl, Controls
from kernels.integration.control.fixed import fixed_step
from kernels.integration.control.richardson import RichardsonEstimator
from kernels.integration.drivers.asynchronous import Occupancy, integrate_asynchronously
from kernels.integration.drivers.lockstep import integrate_in_lockstep
from kernels.integration.mesh import Mesh
from kernels.integration.program import Program, Scheme
from kernels.integration.solution import Solution, Stops
from kernels.integration.state_switches import StateSwitches
from kernels.integration.steppers.rk4 import RK4
from kernels.integration.steppers.rosenbrock import Rosenbrock
from kernels.integration.steppers.stages import Stages


class FixedStepSolver:
    """RK4 in equal steps between two stops. The whole step is one kernel."""

    def __init__(self, system: AugmentedSystem) -> None:
        stepper = RK4(system.rates, system.watched)
        self.program = Program(system, fixed_step(system, stepper))
        self.estimator = RichardsonEstimator.of(stepper, system)

    def solve(
        self, inputs: Floats, stops: Stops, mesh: Mesh, refinement: int, graded: bool
    ) -> Solution:
        """One pass over `inputs`, (parameter and state, run), on the mesh refined."""
        program, inputs = self.program, np.ascontiguousarray(inputs)
        result = Solution.empty(program.system, stops, inputs.shape[1])
        integrate_in_lockstep(
            *program.in_lockstep(inputs),
            inputs,
            mesh,
            refinement,
            graded,
            stops.times,
            result.series,
            result.endings,
        )
        return result


class AdaptiveSolver:
    """Rodas5P, with a step of its own in each lane."""

    def __init__(self, system: AugmentedSystem) -> None:
        self._switches = switches = StateSwitches(system.rates, system.watched)
        self._system = system.with_expressions([*switches.rates.values(), *switches.watched])
        self.stepper = Rosenbrock(switches.rates)

    @cached_property
    def _program(self) -> Program:
        stepper, control = self.stepper, AdaptiveControl(self._system, self._switches, self.stepper)
        scheme = Scheme(
            updates=control.accept_or_reject(),
            routines=(control.prepare_step(), stepper.right_hand_side()),
            initial=control.initial,
            inputs=CONTROL,
            variables=stepper.variables,
            constants=stepper.constants,
            spare_rows=len(stepper.pattern.columns),
            below_floor=BELOW_FLOOR,
            largest=control.largest,
        )
        return Program(self._system, scheme)

    @cached_property
    def _stages(self) -> Stages:
        layout, (linearise, right_hand_side) = self._program.layout, self._program.routines
        kernels = linearise.address, right_hand_side.address
        return self.stepper.stages(layout.rows, layout.spare.start, kernels)

    def solve(
        self,
        inputs: Floats,
        stops: Stops,
        base_steps: Floats,
        refinement: int,
        controls: Controls[Floats],
    ) -> Solution:
        """One pass, in which no step is longer than `base_steps / refinement`."""
        program, result = self._program, Solution.empty(self._system, stops, inputs.shape[1])
        integrate_asynchronously(
            program.tapes,
            program.kernel.address,
            self._stages,
            Occupancy.empty(),
            program.new_workspace(),
            program.new_workspace(),
            np.vstack([inputs, *controls]),
            np.ascontiguousarray(base_steps),
            refinement,
            stops.times,
            result.series,
            result.endings,
        )
        return result
