"""CSV as people save it."""

import os
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.folder import COLUMNS
from crazyflie_uwb.formats.header import read_header
from crazyflie_uwb.formats.table import read_table
from crazyflie_uwb.formats.table_writer import TableWriter

CLEAN = "t,anchor,range\n0.25,1,4.5\n0.5,2,-0.001\n0.75,3,1234\n"
VALUES = [[0.25, 1, 4.5], [0.5, 2, -0.001], [0.75, 3, 1234]]


def read(path):
    return read_table(read_header(path, list(COLUMNS["ranges"])), COLUMNS["ranges"])


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


FORMS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": each_line(
        CLEAN, lambda s: '"' + s.replace(",", '","').replace(".", ",") + '"'
    ),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "a named row commented out": each_line(CLEAN, lambda s: "n," + s) + "#n,9,9,9\n",
    "spaces": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "reordered": each_line(CLEAN, lambda s: ",".join(s.split(",")[::-1])),
    "extra column": each_line(CLEAN, lambda s: s + ',"a note, in Zürich"'),
    "trailing separator": each_line(CLEAN, lambda s: s + ","),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "title": "Flight 3, range test in Zürich\nsep=,\n\n" + CLEAN,
    "commented header": "# " + CLEAN + "# landed\n",
    "units in the header": CLEAN.replace("t,anchor,range", "t (s),anchor,range [m]"),
    "row of units": CLEAN.replace("range\n", "range\ns,-,m\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "exponent": CLEAN.replace("-0.001", "-1E-3"),
    "no last line end": CLEAN.rstrip(),
    "unwritten sectors": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(saved, form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        for line_end in ("\n", "\r\n", "\r"):
            path = saved(FORMS[form].replace("\n", line_end).encode(encoding))
            assert read(path).values.tolist() == VALUES, (encoding, line_end)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0.25,1,4.5\n", "line 1: expected a header"),
        ("title\nt,anchor,distance\n", "line 2: missing column range"),
        ("t,anchor,range,Range\n", "line 1: column range is given twice"),
        (CLEAN + "\n1,2,far\n", "line 6: 'far' in column range is not a number"),
        (CLEAN + "1,2,far", "line 5: 'far' in column range is not a number"),
        ("t,anchor,range\nsoon,2,3\n", "line 2: 'soon' in column t is not a number"),
        (CLEAN + "1,2,1_0\n", "line 5: '1_0'"),
        (CLEAN + "#DIV/0!,2,3\n", "line 5: '#DIV/0!' in column t"),
        ("no,t,anchor,range\n#0,1,2,3\n#1,1,2,3\n", "every row begins with #"),
        (CLEAN + "1,,3\n", "line 5: column anchor is empty"),
        (CLEAN + "1,2\n1,2,3\n", "line 5: column range is empty"),
        (CLEAN + "1,2,4,5\n", "line 5: 4 cells under a header of 3; is a comma also the decimal"),
        (CLEAN + '1,2,"3\n', "line 5: a stray quote"),
        ("t;anchor;range\n1.234;1;4,5\n", "line 2: '4,5' in column range is ambiguous"),
        ("t,anchor,range (mm)\n", "line 1: column range is marked 'mm'"),
        ("t,anchor,range\nms,,m\n", "line 2: column t is marked 'ms'"),
        pytest.param(CLEAN + "1" * 700_000, "line 5: too long", id="long"),
        pytest.param("t,anchor,range" + ",a" * 1000, "too many columns", id="wide"),
    ],
)
def test_a_fault_is_named_with_file_and_line(saved, text, message):
    with pytest.raises(CfuwbError, match=r"ranges\.csv.*" + re.escape(message)):
        read(saved(text, "ranges.csv"))


def test_lines_are_counted_across_chunks(saved):
    rows = "0.25,1,4.5\n" * 60_000
    with pytest.raises(CfuwbError, match="line 120003: 'x'"):
        read(saved(f"t,anchor,range\n{rows}\n{rows}x,1,1\n"))


@pytest.mark.parametrize("rest", ["1.", "1.0,", "1.0,2", "1.0,2,", "1.0,2,-", "1.0,2,3e"])
def test_a_last_line_that_was_cut_is_dropped_with_a_warning(saved, rest):
    with pytest.warns(CfuwbWarning, match=r"line 5.*cut short"):
        assert read(saved(CLEAN + rest)).values.tolist() == VALUES


def test_a_huge_file_and_a_pipe_are_refused_unread(saved, tmp_path):
    os.truncate(path := saved(CLEAN), 3 * 10**9)
    with pytest.raises(CfuwbError, match=r"too large.*limit"):
        read(path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(CfuwbError, match="pipe, not a file"):
        read(tmp_path / "pipe")


@given(st.lists(st.floats(width=32, allow_nan=False), min_size=1))
def test_single_precision_survives_the_file(tmp_path_factory, values):
    path, column = tmp_path_factory.mktemp("table") / "ranges.csv", np.float32(values)
    with TableWriter(path, list(COLUMNS["ranges"])) as writer:
        writer.write(*np.zeros((2, len(column))), column)
    assert np.array_equal(np.float32(read(path)["range"]), column)


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    TableWriter(tmp_path / "a.csv", ["=1+1", "a,b"]).close()
    assert (tmp_path / "a.csv").read_text() == '\'=1+1,"a,b"\n'
