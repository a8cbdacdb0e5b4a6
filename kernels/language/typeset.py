"""Expressions as MathML, as the user wrote them: definitions and strata are not expanded."""

import re
from collections.abc import Iterable
from html import escape

from kernels.errors import Mistake
from kernels.language.strata import parse_key
from kernels.language.syntax import (
    PRECEDENCE,
    Call,
    Chain,
    Comprehension,
    Items,
    Literal,
    Name,
    Tree,
    parse,
)

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_GREEK |= {word.title(): letter.upper() for word, letter in _GREEK.items()}
_LOWERED = dict(zip("0123456789", "₀₁₂₃₄₅₆₇₈₉", strict=True))  # Unicode has only some letters
_SIGNS = {"-": "−", "*": "⋅", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨"}
# How tightly each kind of tree binds; those of chains are their places in PRECEDENCE.
_NOT, _SUM, _PRODUCT, _POWER, _ATOM = 1.5, 3, 4, 5, 6


def typeset_mathml(text: str) -> str:
    """A `<math>` element, safe to put in HTML. What is not an expression is shown as text."""
    try:
        return _math(_typeset(parse(text)))
    except Mistake:
        return _math(_token("mtext", text))


def typeset_key_mathml(key: str, rate: bool = False) -> str:
    """A key such as `S[age]` as a `<math>` element; with `rate`, its derivative by time."""
    try:
        parsed = parse_key(key)
        name = _name(parsed.name, parsed.subscripts or ())
    except Mistake:
        name = _token("mtext", key)
    d = '<mi mathvariant="normal">d</mi>'
    return _math(_group("mfrac", _row(d, name), _row(d, _name("t"))) if rate else name)


def typeset_plain(name: str) -> str:
    """A name in Unicode alone, for a figure: `beta1` is β₁, and `birth_rate` is two words."""
    name, bracket, levels = name.partition("[")
    if re.fullmatch(r"R0_\w+", name):
        name = f"R₀{name[2:]}"
    letter, index = _letter_and_index(name)
    text = _GREEK.get(letter, letter.replace("_", " ").strip() or letter)
    below = "".join(_LOWERED[x] for x in index) if set(index) <= set(_LOWERED) else f"_{index}"
    return text + ("*" if index == "star" else below) + bracket + levels


def _math(content: str) -> str:
    return f'<math displaystyle="true">{content}</math>'


def _token(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _group(tag: str, *parts: str) -> str:
    return f"<{tag}>{''.join(parts)}</{tag}>"


def _row(*parts: str) -> str:
    return _group("mrow", *parts)


def _sign(sign: str) -> str:
    return _token("mo", _SIGNS.get(sign, sign))


def _listed(parts: Iterable[str]) -> str:
    return _row(_sign(",").join(parts))


def _fenced(content: str, fences: str = "()") -> str:
    return _row(_sign(fences[0]), content, _sign(fences[1]))


def _letter_and_index(name: str) -> tuple[str, str]:
    """`beta1` and `beta_h` are a letter with a subscript; `birth_rate` stays one word."""
    split = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|([0-9]+))", name)
    if split and (len(split[1]) == 1 or split[1] in _GREEK):
        return split[1], split[2] or split[3]
    return name, ""


def _name(name: str, subscripts: Iterable[str] = ()) -> str:
    below = [_token("mtext", subscript) for subscript in subscripts]
    name, index = _letter_and_index(name)
    if index:
        below.insert(0, _token("mtext", _GREEK.get(index, index)))
    letter = _token("mi", _GREEK.get(name, name))
    return _group("msub", letter, _listed(below)) if below else letter


def _binding(tree: Tree) -> float:
    match tree:
        case Chain(_, rest):
            return next(i for i, signs in enumerate(PRECEDENCE) if rest[0][0] in signs)
        case Call(function, [Comprehension()]) if function.casefold() == "sum":
            return _SUM
        case Call(function):
            return {"not": _NOT, "-": _SUM, "^": _POWER}.get(function, _ATOM)
        case Literal(float(value)) if "e" in f"{value:.15g}":
            return _PRODUCT
    return _ATOM


def _operand(tree: Tree, binding: float) -> str:
    """In brackets, unless it binds more tightly than the operator beside it."""
    return _typeset(tree) if _binding(tree) > binding else _fenced(_typeset(tree))


def _typeset(tree: Tree) -> str:
    match tree:
        case Literal(value):
            return _token("mtext", f'"{value}"') if isinstance(value, str) else _number(value)
        case Name(name, subscripts):
            return _name(name, subscripts or ())
        case Items(items):
            return _fenced(_listed(map(_typeset, items)), "[]")
        case Comprehension(body):
            return _row(_typeset(body), _sign(":"), _loops(tree))
        case Call():
            return _call(tree)
        case Chain():
            return _chain(tree)


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.15g}".partition("e")
    if not exponent:
        return _token("mn", digits)
    power = _token("mn", str(int(exponent)).replace("-", "−"))
    return _row(_token("mn", digits), _sign("×"), _group("msup", _token("mn", "10"), power))


def _loops(comprehension: Comprehension) -> str:
    loops = comprehension.loops
    return _listed(_name(index) + _sign("∈") + _token("mtext", over) for index, over in loops)


def _chain(chain: Chain) -> str:
    binding, first = _binding(chain), chain.first
    leads_with_minus = isinstance(first, Call) and first.function == "-"
    is_numerator = chain.rest[0][0] == "/"
    parts = [_typeset(first) if leads_with_minus or is_numerator else _operand(first, binding)]
    for sign, operand in chain.rest:
        if sign == "/":
            parts = [_group("mfrac", _row(*parts), _typeset(operand))]
        else:
            parts += [_sign(sign), _operand(operand, binding)]
    return _row(*parts)


def _call(call: Call) -> str:
    match call.function.casefold(), call.args:
        case "-", [x]:
            return _row(_sign("-"), _operand(x, _SUM))
        case "not", [x]:
            return _row(_sign("¬"), _operand(x, _PRODUCT))
        case "^", [base, exponent]:
            return _group("msup", _operand(base, _POWER), _typeset(exponent))
        case "sqrt", [x]:
            return _group("msqrt", _typeset(x))
        case "abs", [x]:
            return _fenced(_typeset(x), "||")
        case "pi", []:
            return '<mi mathvariant="normal">π</mi>'
        case "sum", [Comprehension(body) as loops]:
            return _row(_group("munder", _sign("∑"), _loops(loops)), _operand(body, _SUM))
    return _row(_token("mi", call.function), _fenced(_listed(map(_typeset, call.args))))
