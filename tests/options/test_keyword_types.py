"""Editors and type checkers see every keyword that the declarations give a function."""

import sys

import pytest

from tools import keyword_types

pytestmark = pytest.mark.skipif(
    sys.version_info < (3, 11), reason="Overloads can be listed from Python 3.11."
)


def test_every_function_with_options_names_its_type():
    functions = list(keyword_types.functions_with_options())

    assert {"fit", "Fit.grid", "Fit.write"} <= {each.__qualname__ for each in functions}
    assert [each.__qualname__ for each in functions if not keyword_types.type_name(each)] == []


def test_the_types_are_current():
    assert keyword_types.STUB.read_text(encoding="utf-8") == keyword_types.stub(), "Run `make reference`."
