import numpy as np
import pytest
from support import files
from support.motion import ANCHORS

from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.anchors import write_anchors
from crazyflie_uwb.formats.output import check_output, staged
from crazyflie_uwb.formats.recording import read_recording, write_recording


def change_line(path, number, text):
    lines = path.read_text().splitlines()
    lines[number - 1] = text
    path.write_text("\n".join(lines) + "\n")


def test_a_recording_comes_back_as_written(tmp_path):
    write_recording(tmp_path / "new" / "flight", flight := files.flight())
    read = read_recording(tmp_path / "new" / "flight")
    for name in ("imu", "ranges", "truth"):
        for field, values in vars(getattr(flight, name)).items():
            np.testing.assert_allclose(getattr(getattr(read, name), field), values, rtol=1e-7)


def test_a_recording_is_never_overwritten(folder):
    before = (folder / "imu.csv").read_bytes()
    with pytest.raises(CfuwbError, match="already holds a recording"):
        write_recording(folder, files.flight(1))
    with pytest.raises(CfuwbError, match="already exists"), staged(folder.parent) as scratch:
        write_recording(scratch / folder.name, files.flight(1))
    assert (folder / "imu.csv").read_bytes() == before


def test_output_that_would_fail_or_lose_a_file_is_refused_beforehand(tmp_path):
    with staged(tmp_path, "survey") as scratch:
        (scratch / "anchors.yaml").write_text("made")
    with staged(tmp_path, "replay"):
        pass
    check_output(tmp_path, files=["anchors.yaml"])
    assert (tmp_path / "anchors.yaml").read_text() == "made"
    (tmp_path / "anchors.yaml").write_text("edited")
    with pytest.raises(CfuwbError, match=r"anchors\.yaml is not from an earlier run"):
        check_output(tmp_path, files=["anchors.yaml"])
    with pytest.raises(CfuwbError, match="cannot write to"):
        check_output(tmp_path / ("x" * 300))


def test_a_failure_leaves_no_output(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "out") as scratch:
        (scratch / "estimate.csv").write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("imu", "0.04,0,nan,9.8,0,0,0"),
        ("imu", "inf,0,0,9.8,0,0,0"),
        ("imu", "0.04,0,1e300,9.8,0,0,0"),
        ("ranges", "0.04,NaN,3"),
        ("ranges", "0.04,99,-Infinity"),
        ("truth", "0.04,1,2,3,nan,0,0,0"),
        ("truth", "0.04,1e300,2,3,1,0,0,0"),
        ("truth", "0.04,,,,,,,"),
    ],
)
def test_a_sample_that_is_not_finite_is_dropped_with_a_warning(folder, name, line):
    change_line(folder / f"{name}.csv", 5, line)
    with pytest.warns(CfuwbWarning, match=f"{name}.csv, line 5: dropped"):
        t = getattr(read_recording(folder), name).t
    assert t.tolist() == np.delete(files.flight().imu.t, 3).tolist()


def test_a_position_in_the_row_overrides_the_list_and_an_empty_one_does_not(folder):
    (folder / "ranges.csv").write_text(
        "t,anchor,range,x,y,z\n1,1,3,7,8,9\n2,1,3,,,\n3,2,3\n4,77,3,1,1,1\n5,1,3,,,"
    )
    expected = [[7, 8, 9], ANCHORS[1], ANCHORS[2], [1, 1, 1], ANCHORS[1]]
    assert np.array_equal(read_recording(folder).ranges.position, expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "t,anchor,range\n1,1,3\n\n2,9,3\n",
            r"line 4: unknown anchor 9: it is not in .*anchors\.csv",
        ),
        ("t,anchor,range\n1,1.5,3\n", "line 2: anchor 1.5 is not a whole number"),
        ("t,anchor,range\n1,-1,3\n", "line 2: anchor -1 is not"),
        ("t,anchor,range,x,y\n", "line 1: missing column z"),
        ("t,anchor,range,x,y,z\n1,1,3,1,,1\n", "line 2: give all of x, y, z, or none"),
        ("t,anchor,range\n1.7e18,1,3\n", "too large for seconds"),
    ],
)
def test_a_bad_range_is_named(folder, rows, message):
    (folder / "ranges.csv").write_text(rows)
    with pytest.raises(CfuwbError, match=r"ranges\.csv.*" + message):
        read_recording(folder)


@pytest.mark.parametrize("name", ["imu.csv", "ranges.csv", "anchors.csv"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(CfuwbError, match=name):
        read_recording(folder)


def test_a_folder_of_recordings_is_not_one(folder):
    with pytest.raises(CfuwbError, match=r"has no imu\.csv.*did you mean .*flight\?"):
        read_recording(folder.parent)


def test_empty_streams(folder):
    (folder / "ranges.csv").write_text("t,anchor,range\n")
    (folder / "truth.csv").write_text("t,x,y,z\n")
    recording = read_recording(folder)
    assert recording.ranges.position.shape == (0, 3)
    assert recording.truth is None
    (folder / "imu.csv").write_text("t,ax,ay,az,gx,gy,gz\n")
    with pytest.raises(CfuwbError, match=r"imu\.csv holds no IMU samples"):
        read_recording(folder)


def test_rows_are_sorted_and_equal_times_keep_their_order(folder):
    (folder / "ranges.csv").write_text("t,anchor,range\n5,3,1\n5,1,2\n2,2,3\n5,0,4\n")
    with pytest.warns(CfuwbWarning, match="time goes back from 5.000 to 2.000"):
        assert read_recording(folder).ranges.range.tolist() == [3, 1, 2, 4]


def test_given_anchors_stand_in_for_the_folders(folder, tmp_path):
    (folder / "anchors.csv").write_text("never read")
    write_anchors(tmp_path / "survey.yaml", dict(enumerate(ANCHORS + 1)))
    ranges = read_recording(folder, tmp_path / "survey.yaml").ranges
    assert np.array_equal(ranges.position, ANCHORS[ranges.anchor] + 1)


def test_given_anchors_that_nothing_needs_are_pointed_out(tmp_path, anchors):
    write_recording(tmp_path / "flight", files.flight(1))
    with pytest.warns(CfuwbWarning, match="was not used"):
        read_recording(tmp_path / "flight", anchors)


def test_anchors_at_one_point_are_refused(folder):
    write_anchors(folder / "anchors.csv", dict.fromkeys(range(8), (0, 0, 0)))
    with pytest.raises(CfuwbError, match="8 anchors are at one point"):
        read_recording(folder)


def test_file_names_may_have_capitals(folder):
    for file in list(folder.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    assert len(read_recording(folder).truth.t) == 800
