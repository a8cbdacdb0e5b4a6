"""Reading SBML with libSBML, and refusing what is invalid or has no counterpart in our models."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

from kernels import limits
from kernels.errors import Place, Problems, refusal

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_NO_MATHEMATICS = ("layout", "render", "groups", "l3v2extendedmath")
_SKIPPED_CHECKS = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_OVERDETERMINED_MODEL,
)
# libSBML's rules on annotations and notes, which change no result.
_COSMETIC = (*range(10401, 10405), *range(10801, 10805))


def read_document(text: str, place: Place, problems: Problems) -> Any:
    """A valid SBML document. What it holds that we cannot run is noted in `problems`."""
    # The text is decoded already, whatever encoding it declares.
    text = _DECLARATION + re.sub(r"\A(\s*)<\?xml\s.*?\?>", r"\1", text, flags=re.DOTALL)
    _check_xml(text, place)
    document = libsbml.readSBMLFromString(text)
    if document.getModel() is None:
        raise refusal(place, "it is XML, but holds no SBML model.")
    if document.getLevel() < 2:
        raise refusal(place, "SBML Level 1 is not supported. Save the model as Level 2 or 3.")
    for element, what in _unsupported(document):
        problems.add(place_of(element, place), f"{what} is not supported.")
    for category in _SKIPPED_CHECKS:
        document.setConsistencyChecks(category, False)
    document.checkConsistency()
    errors = (document.getError(i) for i in range(document.getNumErrors()))
    faults = [e for e in errors if (e.isError() or e.isFatal()) and e.getErrorId() not in _COSMETIC]
    for fault in faults:
        problems.add(place.at_line(fault.getLine()), f"not valid SBML: {_cause(fault)}")
    if faults:
        raise problems.error()
    return document


def place_of(element: Any, place: Place) -> Place:
    return (place / element.getId() if element.getId() else place).at_line(element.getLine())


def _cause(fault: Any) -> str:
    """libSBML quotes the rule, gives its reference, and then says what this file does."""
    particular = fault.getMessage().strip().split("\n")[-1].strip()
    summary = fault.getShortMessage().rstrip(".")
    return f"{summary}." if particular.startswith("Reference:") else f"{summary}. {particular}"


def _check_xml(text: str, place: Place) -> None:
    """libSBML recurses in C, so deep nesting would end the process instead of raising."""
    parser, depth = expat.ParserCreate(), 0

    def enter(*_: Any) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.XML_NESTING:
            raise refusal(place, f"it is nested deeper than the limit of {limits.XML_NESTING}.")

    def leave(*_: Any) -> None:
        nonlocal depth
        depth -= 1

    def doctype(*_: Any) -> None:
        raise refusal(place, "it has a DOCTYPE, which SBML has not. Is it a saved web page?")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}."
        raise refusal(place.at_line(error.lineno), cause) from None


def _unsupported(document: Any) -> Iterator[tuple[Any, str]]:
    model, namespaces = document.getModel(), document.getNamespaces()
    for i in range(namespaces.getLength()):
        package = re.search(r"/sbml/level3/version\d+/(\w+)/version", namespaces.getURI(i))
        if package and package[1] not in _NO_MATHEMATICS:
            yield document, f"the SBML package `{package[1]}`"
    yield from ((x, "an algebraic rule") for x in model.getListOfRules() if x.isAlgebraic())
    yield from ((x, "a constraint") for x in model.getListOfConstraints())
    yield from ((x, "a fast reaction") for x in model.getListOfReactions() if x.getFast())
    yield from ((x, "an event's priority") for x in model.getListOfEvents() if x.isSetPriority())
    for function in model.getListOfFunctionDefinitions():
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            yield function, "a function that draws random numbers"
