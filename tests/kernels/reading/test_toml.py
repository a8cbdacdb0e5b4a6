import pytest

from kernels.errors import InputError, Problems
from kernels.reading.toml import parse_toml

SLIPS = {
    "β = 0.5": 'in quotes: "β" = 0.5',
    "S = “-beta*S”": "Replace the curly quotes",
    'dS/dt = "-S"': "its state alone",
    'S\' = "-S"': "its state alone",
    "S[age] = 1": "key with brackets in quotes",
    "N = 1,250": "no thousands separator",
    "beta = .5": "a digit on each side",
    "shift = −1": "plain hyphen",
    "flag = True": "lower case",
    'file = "C:\\data\\x.csv"': "forward slashes",
    "mu = 1/70": "expressions in quotes",
    "first = 2": "given twice",
}


def mistakes(text):
    with pytest.raises(InputError) as caught:
        parse_toml(text, "x.toml", Problems())
    return str(caught.value).splitlines()


def test_every_slip_gets_its_hint_and_its_line_in_one_message():
    found = mistakes("\n".join(["first = 1", *SLIPS]))
    for line, (message, hint) in enumerate(zip(found, SLIPS.values(), strict=True), 2):
        assert message.startswith(f"x.toml, line {line}: ")
        assert hint in message


def test_a_non_breaking_space_is_a_space_except_in_text():
    document, _ = parse_toml('a\u00a0=\u00a0"b\u00a0c"', "x.toml", Problems())
    assert document == {"a": "b\u00a0c"}


def test_a_key_is_placed_on_its_line():
    _, place = parse_toml(
        "[[events]]\nat = 1\n[[events]]\nat = 2\n[Time]\nEnd = 3", "x", Problems()
    )
    assert str(place / "events" / 1 / "at") == "x, line 4, events[2].at"
    assert (place / "time" / "end").line == 6


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "a = " + "[" * 99 + "]" * 99, "a." * 9000 + "a = 1"]
)
def test_deep_nesting_is_refused(text):
    assert "nested" in mistakes(text)[0]
