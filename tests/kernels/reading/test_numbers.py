import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import Mistake
from kernels.reading.numbers import to_number


@pytest.mark.parametrize(
    ("written", "mark", "expected"),
    [
        (3, ".", 3),
        (" 0.5 ", ".", 0.5),
        ("1/70", ".", 1 / 70),
        ("1 / 2.5", ".", 0.4),
        ("−1.5E−3", ".", -0.0015),
        ("7%", ".", 0.07),
        ("0,125", ".", 0.125),
        ("1,25", ".", 1.25),
        ("1.250", ".", 1.25),
        ("1,250", ",", 1.25),
        ("1,250,000", ".", 1_250_000),
        ("1,250.5", None, 1250.5),
        ("1.250,5", None, 1250.5),
        ("1.250.000", ",", 1_250_000),
        ("12\u00a0500", ".", 12_500),
        ("12'500.5", ".", 12_500.5),
    ],
)
def test_numbers_as_people_type_them(written, mark, expected):
    assert to_number(written, mark) == expected


@pytest.mark.parametrize(
    ("written", "mark"), [("1,250", "."), ("1.250", ","), ("1,250", None), ("1/1,250", ".")]
)
def test_a_mark_that_may_be_for_decimals_or_thousands_is_refused(written, mark):
    with pytest.raises(Mistake, match=r"ambiguous.*decimals or thousands\. Write 1250"):
        to_number(written, mark)


@pytest.mark.parametrize(
    "written", [True, None, "", "nan", "1e999", 10**400, "1/0", "1.2.3", "1,2,3", "1 2", "1_0", [1]]
)
def test_what_is_no_finite_number_is_refused(written):
    with pytest.raises(Mistake):
        to_number(written)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_survives_either_decimal_mark(value):
    assert to_number(repr(value)) == value
    assert to_number(repr(value).replace(".", ","), ",") == value
