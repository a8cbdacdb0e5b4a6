"""The key `groups`: parameters that a design moves together, as one factor."""

from kernels.errors import Mistake
from sweep.methods.design import Design


def read_groups(design: Design, groups: dict[str, list[str]]) -> dict[str, str]:
    """The group of each of the design's parameters; outside any, a parameter is its own."""
    context, place = design.context, design.context.place / "groups"
    owners: dict[str, str] = {}
    for group, members in groups.items():
        with context.problems.at(place / group):
            if not members:
                raise Mistake("a group needs at least one parameter.")
            for member in members:
                chosen = context.scope.select(member, "parameter")
                if not set(chosen) & set(design.labels):
                    raise Mistake(f"`{member}` is not varied.")
                if taken := [x for x in chosen if owners.setdefault(x, group) != group]:
                    raise Mistake(f"`{taken[0]}` is already in `{owners[taken[0]]}`.")
    natural = design.natural_groups()
    for joint in design.joints:
        if len(found := {owners.get(label) for label in joint.labels}) > 1:
            context.problems.add(
                place / min(filter(None, found)),
                f"the shares of a Dirichlet move together. Name all of `{joint.name}`.",
            )
    for name in set(groups) & {natural[x] for x in design.labels if x not in owners}:
        cause = "a parameter outside the group has this name. Choose another."
        context.problems.add(place / name, cause)
    return {label: owners.get(label, natural[label]) for label in design.labels}
