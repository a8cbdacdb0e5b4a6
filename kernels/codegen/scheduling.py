"""Instruction scheduling: an order of the nodes in which the levels of a stratum look alike."""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain

from kernels.algebra.graph import Node, walk
from kernels.algebra.indexed import is_indexed_sum


def schedule(roots: Sequence[Node], given: Container[Node]) -> tuple[list[Node], range]:
    """The nodes that are not given, each after its arguments, and where a kernel may skip some.

    Those are the indexed sums that only the last operands of `usually` need, and what leads to
    them alone. They follow the margins that decide on them.
    """
    nodes = [node for node in walk(roots, given.__contains__) if node not in given]
    usual, seldom = _around_seldom_sums(nodes, roots)
    placed = {*usual, *seldom}
    parts = usual, seldom, [node for node in nodes if node not in placed]
    order = [node for part in parts for node in _in_order(part)]
    return order, range(len(usual), len(placed))


def _around_seldom_sums(
    nodes: Sequence[Node], roots: Sequence[Node]
) -> tuple[list[Node], list[Node]]:
    """What is always needed and waits for no `usually`; and the sums that are not, with theirs."""
    if not any(node.op == "usually" for node in nodes):
        return [], []
    always, later, for_sums = set(roots), set[Node](), set[Node]()
    for node in nodes:
        if node.op == "usually" or not later.isdisjoint(node.args):
            later.add(node)
    for node in reversed(nodes):
        if node in always:
            always.update(node.args[:2] if node.op == "usually" else node.args)
        elif node not in later and (node in for_sums or is_indexed_sum(node)):
            for_sums.update([node, *node.args])
    seldom = [node for node in nodes if node in for_sums and node not in always]
    return [x for x in nodes if x in always and x not in later] if seldom else [], seldom


def _in_order(order: list[Node]) -> list[Node]:
    if any(map(is_indexed_sum, order)):
        return _AroundSums(order).order
    return _with_minima_early(order)


class _AroundSums:
    """List scheduling with indexed sums as barriers. All that are ready make one matrix product.

    What follows from them is computed level by level and as early as it can be, so that one loop
    does it all and few values wait in memory. What reads no sum waits until it is needed.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.order: list[Node] = []
        self._unplaced = set(nodes)
        self._readers: dict[Node, list[Node]] = {}  # of each node that is or reads a sum
        self._waits: dict[Node, int] = {}  # for so many of those
        for sums in self._sums_by_depth(nodes):
            vectors = dict.fromkeys(arg for node in sums for arg in node.args if arg.args)
            self._place(_by_level(vector.args for vector in vectors))
            self._place([*vectors, *sums])
            products: dict[Node, list[Node]] = {}
            for node in sums:
                products.setdefault(node.args[-1], []).append(node)
            for node in _by_level(products.values()):
                self._place_what_follows(node)
        self._place(nodes)

    def _sums_by_depth(self, nodes: Sequence[Node]) -> list[list[Node]]:
        """The indexed sums that hold no other, then those that hold only these, and so on."""
        depths: dict[Node, int] = {}
        groups: dict[int, list[Node]] = {}
        for node in nodes:
            awaited = [arg for arg in node.args if arg in depths]
            depth = max(map(depths.__getitem__, awaited)) if awaited else 0
            if is_indexed_sum(node):
                groups.setdefault(depth, []).append(node)
                depth += 1
            elif node.op != "vector":
                self._waits[node] = len(awaited)
                for arg in awaited:
                    self._readers[arg].append(node)
            if depth:
                depths[node], self._readers[node] = depth, []
        return [groups[depth] for depth in sorted(groups)]

    def _place(self, nodes: Iterable[Node]) -> None:
        """Append the nodes, each after what it still needs."""
        unplaced = self._unplaced
        for node in filter(unplaced.__contains__, nodes):
            if unplaced.isdisjoint(node.args):
                needed = [node]
            else:
                needed = [x for x in walk([node], lambda x: x not in unplaced) if x in unplaced]
            self.order += needed
            unplaced.difference_update(needed)

    def _place_what_follows(self, node: Node) -> None:
        ready, following = [node], []
        while ready:
            following.append(ready.pop())
            for reader in reversed(self._readers[following[-1]]):
                self._waits[reader] -= 1
                if not self._waits[reader]:
                    ready.append(reader)
        self._place(following)


def _by_level(sequences: Iterable[Sequence[Node]]) -> Iterator[Node]:
    """A few of one length are interleaved, as they share work at each level. Many are in turn."""
    by_length: dict[int, list[Sequence[Node]]] = {}
    for sequence in sequences:
        by_length.setdefault(len(sequence), []).append(sequence)
    for length, alike in sorted(by_length.items()):
        yield from chain(*(zip(*alike, strict=True) if len(alike) < length else alike))


def _with_minima_early(order: list[Node]) -> list[Node]:
    """Each link of a running minimum right after its arguments, where other work hides its wait."""
    if not any(node.op == "least" for node in order):
        return order
    places: dict[Node, int] = {}
    for place, node in enumerate(order):
        is_link = node.op == "least"
        places[node] = max(places.get(arg, 0) for arg in node.args) if is_link else place
    return sorted(order, key=places.__getitem__)
