import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from siftcast.errors import InputError
from siftcast_stream.inputs.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" 1.234 ", 1.234),
        ("0,123", 0.123),
        ("1,234,567", 1234567),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("\u22125", -5),
        ("5-", -5),
        ("(5.5)", -5.5),
        ("1,5E3", 1500),
    ],
)
def test_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "1_000", "1.2.3", "12 34", "--5", "5 kW", "0x10"]
)
def test_what_is_no_finite_number(text):
    with pytest.raises(InputError, match="not a"):
        parse_number(text)


def test_a_comma_before_three_digits_needs_a_decision():
    with pytest.raises(InputError, match="thousands"):
        parse_number("1,234")
    assert (parse_number("1,234", "point"), parse_number("1,234", "comma")) == (1234, 1.234)


@given(st.integers(-(10**14), 10**14), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_come_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == cents / 100


@given(st.text() | st.text("0123456789.,-+eE ()'"))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_number(text))
