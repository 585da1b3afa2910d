import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smpscopf.files.cells import as_text, from_text


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "\t=a"])
def test_formulas_are_guarded(name):
    assert as_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["wind", "a=b", "'s-Hertogenbosch", ""])
def test_plain_names_are_untouched(name):
    assert as_text(name) == from_text(name) == name


@settings(derandomize=True, database=None)
@given(st.text("'=- a"))
def test_every_name_reads_back(name):
    assert from_text(as_text(name)) == name
