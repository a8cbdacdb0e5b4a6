"""The workspace's layout: which row holds what. Each column is one SIMD lane, and so one run."""

from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from kernels.algebra.graph import TIME, Node, state
from kernels.codegen.sharing import first_rows, total_width
from kernels.codegen.tape import Tape, assemble

T = TypeVar("T")


class Header(NamedTuple, Generic[T]):
    """The first rows, which the driver shares with every model's tapes."""

    now: T  # where a tape reads `t`
    reached: T  # the time at which the segment began
    target: T  # where it ends: at a stop or a switch
    goal: T  # the next stop, up to which a switch is looked for
    step: T  # under adaptive control, the longest allowed
    steps_left: T  # in this segment; under adaptive control, just whether there are any
    previous: T  # where the segment before began
    next_switch: T
    signature: T  # changes where a switch happens that has no formula
    base_step: T
    early_step: T  # in its place, up to `early_end`
    early_end: T
    longest_step: T
    steps_taken: T
    segments: T
    resolution: T  # times closer than this are one
    unchanged_until: T  # these three serve the search for a switch
    changed_by: T
    old_signature: T
    rounds: T  # of triggered events at this moment, while more are due; else 0
    failed: T  # 1 once the driver has given the run up


# Each field as the index of its row, for drivers, and as a leaf of a graph, for controllers.
ROW: Header[int] = Header(*range(len(Header._fields)))
LEAF: Header[Node] = Header(*(state(f"${name}$") for name in Header._fields))._replace(now=TIME)
START_TIME = state("$start$")  # of the run; among the variables


class Layout:
    """The rows after the header, in this order. An array or a vector takes one for each element.

    variables   states, the parameters that are read, and a stepper's own values, in the order given
    constants   subexpressions that no step changes, computed before the steps
    outputs     where a tape leaves its results
    spare       for a stepper's compiled code, such as the factors of a matrix
    temporary   from `spare.stop` on
    """

    def __init__(
        self, variables: Sequence[Node], constants: Sequence[Node], outputs: int, spare: int
    ) -> None:
        held = dict.fromkeys([*LEAF, *variables, *constants])
        self.rows, end = first_rows(held), total_width(held)
        self.variables = {x: self.rows[x] for x in (*LEAF, *variables)}
        self.constants = {x: self.rows[x] for x in constants}
        self.outputs = range(end, end + outputs)
        self.spare = range(self.outputs.stop, self.outputs.stop + spare)

    def assigning(self, values: Mapping[Node, Node], given: Mapping[Node, int]) -> Tape:
        """A tape that sets each key's row to its value, all from the rows as they were."""
        return assemble({self.rows[x]: new for x, new in values.items()}, given, self.spare.stop)

    def evaluating(self, nodes: Sequence[Node], given: Mapping[Node, int]) -> Tape:
        """A tape that leaves the nodes' values in `outputs`."""
        return assemble(dict(enumerate(nodes, self.outputs.start)), given, self.spare.stop)
