"""MathML, read back in a linear notation: ⟨above|below⟩, ^⟨power⟩ and _⟨subscript⟩."""

from xml.etree import ElementTree

import pytest

from kernels.language.typeset import typeset_key_mathml, typeset_mathml, typeset_plain

_LAYOUTS = {
    "mfrac": "⟨{}|{}⟩",
    "msup": "{}^⟨{}⟩",
    "msub": "{}_⟨{}⟩",
    "munder": "{}_⟨{}⟩",
    "msqrt": "√⟨{}⟩",
}


def linear(mathml):
    def read(element):
        parts = [read(child) for child in element]
        if element.tag in _LAYOUTS:
            assert len(parts) == _LAYOUTS[element.tag].count("{}")
            return _LAYOUTS[element.tag].format(*parts)
        return element.text or "".join(parts)

    return read(ElementTree.fromstring(mathml))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("beta * S * I / N - gamma*I", "⟨β⋅S⋅I|N⟩−γ⋅I"),
        ("a / b * c / (d + e)", "⟨⟨a|b⟩⋅c|d+e⟩"),
        ("(a + b) / c", "⟨a+b|c⟩"),
        ("(a + b) * c - (d - e)", "(a+b)⋅c−(d−e)"),
        ("-a*b - -c", "−a⋅b−(−c)"),
        ("-(a + b)", "−(a+b)"),
        ("(-a)^2 + -a**2", "(−a)^⟨2⟩+(−a^⟨2⟩)"),
        ("(a^b)^c * a^b^c * (a/b)^2", "(a^⟨b⟩)^⟨c⟩⋅a^⟨b^⟨c⟩⟩⋅(⟨a|b⟩)^⟨2⟩"),
        ("beta1 + mu_h + Lambda + birth_rate + R0", "β_⟨1⟩+μ_⟨h⟩+Λ+birth_rate+R_⟨0⟩"),
        ("sqrt(abs(x)) * exp(-t) * pi()", "√⟨|x|⟩⋅exp(−t)⋅π"),
        ("2.5e-7^2", "(2.5×10^⟨−7⟩)^⟨2⟩"),
        ("ifelse(t <= 3 and not (a or b), 1, 0)", "ifelse(t≤3∧¬(a∨b),1,0)"),
        ("b * sum(c[age, j] * I[j] for j in age)", "b⋅(∑_⟨j∈age⟩c_⟨age,j⟩⋅I_⟨j⟩)"),
        ('interpolate(t, [0, 1], [a, b], "constant")', 'interpolate(t,[0,1],[a,b],"constant")'),
    ],
)
def test_an_expression_keeps_its_meaning(text, expected):
    assert linear(typeset_mathml(text)) == expected


def test_keys_and_their_rates():
    assert linear(typeset_key_mathml("beta1[age]")) == "β_⟨1,age⟩"
    assert linear(typeset_key_mathml("S[age]", rate=True)) == "⟨dS_⟨age⟩|dt⟩"


@pytest.mark.parametrize("typeset", [typeset_mathml, typeset_key_mathml])
@pytest.mark.parametrize("text", ["<b>bold</b> &", "S[<b>]", 'f("<b>")'])
def test_a_users_text_stays_text(typeset, text):
    mathml = typeset(text)
    assert "<b>" not in mathml
    assert "<b>" in linear(mathml)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("beta1", "β₁"),
        ("beta_h", "β_h"),
        ("beta_W", "β_W"),
        ("sigma_star", "σ*"),
        ("R0_untreated", "R₀ untreated"),
        ("birth_rate[young_adult]", "birth rate[young_adult]"),
    ],
)
def test_a_name_in_plain_unicode(name, shown):
    assert typeset_plain(name) == shown
