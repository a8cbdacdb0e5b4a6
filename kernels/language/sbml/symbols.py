"""The symbols of an SBML model under our names, and which of them depend on which."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from kernels.language.sbml.formulas import Formulas, children, names_in, operator_of
from kernels.language.syntax import KEYWORDS

_TRIGONOMETRY = ("sin", "cos", "tan", "sec", "csc", "cot")


class Symbols:
    """What defines each name. A formula is text in our language."""

    def __init__(self, model: Any) -> None:
        self.formulas = Formulas(model)
        self.starts: dict[str, str] = {}  # the value at time 0
        self.rules: dict[str, str] = {}  # the value at all times
        self.rates: dict[str, str] = {}
        self.about: dict[str, str] = {}
        elements = list(_with_values(model))
        reserved = {*KEYWORDS, "t", "time", *(["pi"] if _uses_trigonometry(model) else [])}
        self._taken = reserved | {element.getId() for element in elements}
        self.names: dict[str, str] = {}  # by SBML id
        self.elements: dict[str, Any] = {}
        for element in elements:
            id_ = element.getId()
            self.names[id_] = name = self.new_name(id_) if id_ in reserved else id_
            self.elements[name] = element
            self.about[name] = element.getName() if element.getName() != name else ""

    def new_name(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def write(self, math: Any) -> str:
        return self.formulas.write(math, self.names)


def dependents(seeds: Iterable[str], formulas: Mapping[str, str]) -> set[str]:
    """The seeds, and each name whose formula reads one of them, directly or through others."""
    readers: dict[str, list[str]] = {}
    for name, formula in formulas.items():
        for read in names_in(formula):
            readers.setdefault(read, []).append(name)
    found, waiting = set(), list(seeds)
    while waiting:
        found.add(name := waiting.pop())
        waiting += readers.pop(name, [])
    return found


def _with_values(model: Any) -> Iterator[Any]:
    yield from model.getListOfCompartments()
    yield from model.getListOfSpecies()
    yield from model.getListOfParameters()
    for reaction in model.getListOfReactions():
        yield reaction
        if model.getLevel() >= 3:
            sides = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            yield from (reference for reference in sides if reference.isSetId())


def _uses_trigonometry(model: Any) -> bool:
    holders = (x for x in model.getListOfAllElements() if hasattr(x, "getMath"))
    waiting = [x.getMath() for x in holders if x.isSetMath()]
    while waiting:
        if operator_of(node := waiting.pop()) in _TRIGONOMETRY:
            return True
        waiting += children(node)
    return False
