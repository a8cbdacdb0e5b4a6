"""What `[lhs]` and `[fit]` share: one row of samples, and the analyses of the runs at hand."""

from abc import abstractmethod
from functools import cached_property

from kernels.arrays import Integers
from sweep.analyses.first_order import FirstOrder
from sweep.analyses.inputs import SampledInputs
from sweep.analyses.prcc import Prcc
from sweep.analyses.summary import Summary
from sweep.methods.design import Design


class RandomSample(Design):
    """A sample of the inputs' joint distribution, in which they may depend on each other."""

    needs_independent_inputs = False

    @abstractmethod
    def doubled_ranks(self, dimension: int) -> Integers:
        """Of one parameter, (sample,), as `doubled_ranks_of` gives them."""

    @cached_property
    def inputs(self) -> SampledInputs:
        return SampledInputs(self.labels, self.samples, self.doubled_ranks)

    def add_analyses(self) -> None:
        shares = self.positions(label for joint in self.joints for label in joint.labels)
        self.analyses = [
            Summary(),
            Prcc(self.inputs, shares),
            FirstOrder(self.inputs, self.context.tolerance),
        ]
        self.warnings += (
            f"The shares of `{joint.name}` sum to 1. None can change while the others stay, so "
            "their PRCCs are NaN. Go by `first_order`, which gives the variance that each "
            "explains; [sobol] and [morris] measure them as one group."
            for joint in self.joints
        )
