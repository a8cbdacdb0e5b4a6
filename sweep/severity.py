"""How much a warning matters. A plain sentence is one to check; these two kinds mark the others."""

from collections.abc import Iterable, Mapping
from typing import Any


class Grave(str):
    """A warning that some numbers cannot be relied on."""


class Minor(str):
    """A warning that only explains the results."""


_KINDS = {"grave": Grave, "minor": Minor}


def by_severity(warnings: Iterable[str]) -> list[str]:
    """The gravest first, and otherwise as they were."""
    return sorted(warnings, key=lambda x: isinstance(x, Minor) - isinstance(x, Grave))


def severities(warnings: Iterable[str]) -> dict[str, str]:
    """For the cube, whose JSON would lose the kinds."""
    return {str(x): name for x in warnings for name, kind in _KINDS.items() if isinstance(x, kind)}


def stored_warnings(attrs: Mapping[Any, Any]) -> list[str]:
    """A cube's, each of its kind again. Those of 0.1.0 have none."""
    kinds, warnings = attrs.get("severities", {}), attrs["warnings"]
    return by_severity(_KINDS.get(kinds.get(x, ""), str)(x) for x in warnings)
