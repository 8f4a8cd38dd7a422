"""The C that reads and writes tables, against Python's own conversions."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from crazyflie_uwb.core.table_text import Style, from_text, to_text


@given(
    st.lists(st.floats(width=32), min_size=1), st.floats(-4e12, 4e12), st.integers(-(2**52), 2**52)
)
@example([9.9999999999e-5, 999999999.6, 1e-4, 5e-324, 1.7e308, -0.0], 0.9999996, 0)
def test_numbers_are_written_as_python_writes_them(singles, time, whole):
    styles = [Style.WHOLE, Style.SECONDS, *[Style.SINGLE] * len(singles)]
    cells = to_text(np.array([whole, time, *singles]), styles, ";").removesuffix("\n").split(";")
    assert cells[0] == str(whole)
    assert float(cells[1]) == pytest.approx(time, abs=5.1e-7, rel=2e-16)
    assert cells[2:] == [f"{value:.9g}" for value in singles]


@given(
    st.lists(st.floats(), min_size=1), st.sampled_from(["", ".3f", ".9g", ".15g", ".18e", "+.1E"])
)
def test_numbers_are_read_as_python_reads_them(values, spec):
    cells = [format(value, spec) for value in values]
    read = from_text("".join(f"note, {cell} \n" for cell in cells), ",", 2, [1])
    np.testing.assert_array_equal(read[:, 0], [float(cell) for cell in cells])


@pytest.mark.parametrize(
    "text",
    [
        "1,\n",
        ",1\n",
        "1\n",
        "1,2,3\n",
        "1,2",
        "1,0x1\n",
        "1,1e\n",
        "1,.\n",
        "1,1.2.3\n",
        "1,nan(1)\n",
        "1,2\n\n",
        "1,2\0\n",
    ],
)
def test_anything_irregular_is_left_to_the_careful_parser(text):
    assert from_text(text, ",", 2, [0, 1]) is None
