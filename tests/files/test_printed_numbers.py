"""The fast way to read numbers gives exactly what `float` gives, or declines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labctl.readers.printed_numbers import read_printed


@pytest.mark.parametrize("form", ["{:.7e}", "{:+.4E}", "{:.9f}", "{:12.5f}", "{:g}", "{:.10G}"])
def test_printed_numbers_are_read_to_the_last_bit(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 2)) * 10.0 ** rng.integers(-9, 5, (2000, 2))
    cells = [[form.format(value) for value in row] for row in values]
    found = read_printed("".join(";".join(row) + "\n" for row in cells), ";", 2)
    assert found.tolist() == [[float(cell) for cell in row] for row in cells]


PART = st.text("0159+- ", max_size=3) | st.text("0179", min_size=1, max_size=20)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(PART, PART, st.none() | PART)
def test_whatever_is_accepted_is_what_float_reads(whole, decimals, exponent):
    cell = f"{whole}.{decimals}" + ("" if exponent is None else f"e{exponent}")
    found = read_printed(f"1,{cell}\n2,{cell}\n", ",", 2)
    assert found is None or found.tolist() == [[1, float(cell)], [2, float(cell)]]


@pytest.mark.parametrize("text", ["1.5,2.5,3.5\n4.5\n", "1.5,2.5\n\n", "1.5,\n", "1.5,2.5 e1\n"])
def test_lines_of_other_forms_are_declined(text):
    assert read_printed(text, ",", 2) is None


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.text("019.eE- ", max_size=6), min_size=4, max_size=4))
def test_cells_of_mixed_forms_are_read_as_float_reads_them_or_declined(cells):
    found = read_printed("{},{}\n{},{}\n".format(*cells), ",", 2)
    assert found is None or found.ravel().tolist() == [float(cell) for cell in cells]
