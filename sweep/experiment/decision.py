"""`[decision]`: the output by which the scenarios are compared."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from kernels.errors import Mistake, Place, Problems
from kernels.language.model import Model, Quantity
from kernels.reading.schema import Section
from sweep.experiment import variables
from sweep.methods.design import Design
from sweep.methods.sample import RandomSample


class DecisionOptions(Section):
    """The keys of `[decision]`."""

    benefit: str


@dataclass(frozen=True)
class Decision:
    """The benefit, of which the highest is best, and the method whose runs are compared."""

    benefit: Quantity
    method: str


def read_decision(
    options: DecisionOptions | None,
    place: Place,
    model: Model,
    scenarios: Collection[str],
    designs: Mapping[str, Design],
    problems: Problems,
) -> Decision | None:
    """None if there is none, or it has a mistake."""
    if options is None:
        return None
    # Beside a fit, [lhs] samples near the best fit, and the analyses are its own.
    method = next((name for name, x in designs.items() if isinstance(x, RandomSample)), "")
    if not problems:  # else these may be lacking for another reason
        if len(scenarios) < 2:
            problems.add(place, "it chooses between scenarios. Give at least two in [scenarios].")
        if not method:
            problems.add(place, "it needs samples of the parameters: from [lhs], or from [fit].")
    with problems.at(place / "benefit"):
        return Decision(_benefit(model, options.benefit), method)
    return None


def _benefit(model: Model, name: str) -> Quantity:
    if name not in model.quantities and re.search(r"[-+*/(]", name):
        raise Mistake(f'it takes a name. Under [outputs], write `gain = "{name}"`, and name that.')
    quantity = variables.find_quantity(model, name)
    if variables.has_time(quantity):
        raise Mistake(
            f"`{name}` changes over time, and a decision needs one number for each run. Under "
            f'[outputs], write one such as `gain = "-integral({name})"`, with the minus if less is '
            "better, and name that here."
        )
    if quantity.shape:
        raise Mistake(
            f"`{name}` has a value for each level of `{quantity.shape[0]}`, and a decision needs "
            "one number for each run. Name an output that sums them."
        )
    return quantity
