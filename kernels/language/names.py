"""Sharing names with the user's own."""

from collections.abc import Container, Iterable


def free_name(ours: str, taken: Container[object]) -> str:
    """Our name, with underscores added until it is not `taken`: `mu_` beside a user's `mu`.

    Whatever a release adds to the cube gives way like this, so no model loses a name.
    """
    while ours in taken:
        ours += "_"
    return ours


def free_in_any_case(ours: str, taken: Iterable[str]) -> str:
    """The same for the name of a file, which some systems compare without case."""
    folded = ours.casefold()
    return ours + free_name(folded, {name.casefold() for name in taken}).removeprefix(folded)
