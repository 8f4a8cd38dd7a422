import json

import pytest
from support import files

from crazyflie_uwb.analysis.inspection import describe
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.simulation.scenario import BUILT_IN


def rows(description):
    return {name: stream["rows"] for name, stream in description["streams"].items()}


def test_a_recording_with_a_gap(folder):
    lines = (folder / "imu.csv").read_text().splitlines(keepends=True)
    (folder / "imu.csv").write_text("".join(lines[:101] + lines[150:]))
    description = describe(folder)
    assert rows(description) == {"imu": 751, "ranges": 800, "truth": 800}
    assert description["streams"]["ranges"]["rate"] == pytest.approx(100)
    imu = description["streams"]["imu"]
    assert (imu["gaps"], imu["longest_gap"]) == (1, pytest.approx(0.5))
    assert description["replayable"]
    assert len(description["anchors"]) == 6


def test_formats_are_told_by_content(folder, saved, tmp_path):
    block = next(files.save_cfclient(tmp_path / "log").glob("acc*"))
    contents = {
        "recording-csv": (folder / "truth.csv").read_bytes(),
        "anchors-csv": (folder / "anchors.csv").read_bytes(),
        "anchors-cfclient": "# at t 0\n0: {x: 1, y: 2, z: 3}",
        "anchors-lps-ros": "anchor0_pos: [1, 2, 3]",
        "cfclient-csv": block.read_bytes(),
        "usd-v1": files.stock_usd(1),
        "usd-2018": files.older_usd(),
        "parameters": "a.b: .nan",
        "log-config": '{"logconfig": {"logblock": {"period": 10, "variables": [{"name": "a.b"}]}}}',
        "scenario": (BUILT_IN / "paper.yaml").read_bytes(),
    }
    for kind, content in contents.items():
        assert json.loads(json.dumps(describe(saved(content)), allow_nan=False))["format"] == kind
    for content in ("Dear diary", "a,b\n1,2\n", bytes(range(256)), ""):
        with pytest.raises(CfuwbError, match="file"):
            describe(saved(content))


def test_the_command_prints_a_files_text_as_text(cfuwb, saved):
    header = files.usd_header({1: ("[bold]\x1b[2J", ["x(f)"])})
    run = cfuwb("inspect", saved(header + files.usd_record(1, 5, bytes(4))))
    assert run.returncode == 0
    assert r"[bold]\x1b[2J" in run.stdout
    assert "cannot be replayed: it lacks acc.x" in run.stdout
    assert "cut short" in run.stderr


def test_the_command_gives_json(cfuwb, saved):
    description = json.loads(cfuwb("inspect", saved(files.stock_usd()), "--json").stdout)
    assert description["streams"]["estDistance"]["columns"] == ["timestamp", "id", "distance"]
    assert description["replayable"]
    assert description["needs_anchors"]


@pytest.mark.parametrize(
    ("name", "expected", "lack"),
    [
        ("cfclient-csv/identification.csv", {"identification": 3489}, "acc.x"),
        (
            "usd/tdoa-events",
            {
                "estGyroscope": 11457,
                "estAcceleration": 11457,
                "estTDOA": 2044,
                "estBarometer": 573,
                "lhPosition": 1562,
            },
            "--anchors",
        ),
        ("usd/no-variables", {"fixedFrequency": 1197}, "ranges"),
        ("usd/format-2018", {"fixedFrequency": 687}, "gyro.x"),
    ],
)
def test_real_logs(data, name, expected, lack):
    description = describe(path := data(f"files/{name}"))
    assert expected.items() <= rows(description).items()
    assert description["intact"]
    assert description["replayable"] == description["needs_anchors"] == (lack == "--anchors")
    with pytest.raises(CfuwbError, match=lack):
        read_recording(path)


def test_a_real_log_with_empty_events_replays_on_its_flow_deck(data):
    expected = {"estGyroscope": 18935, "estAcceleration": 18934, "estDistance": 0}
    assert expected.items() <= rows(describe(path := data("files/usd/empty-events"))).items()
    assert list(read_recording(path).sensors) == ["tof", "flow"]


@pytest.mark.parametrize(
    ("name", "count", "warning"),
    [
        ("arena", 8, ""),
        ("tripods", 8, ""),
        ("lps-ros", 6, ""),
        ("four", 4, "share a plane"),
        ("slip", 8, "2 and 6 are only 5 cm apart"),
        ("custom", 8, "one point"),
    ],
)
def test_real_anchors(data, name, count, warning):
    description = describe(data(f"files/anchors/{name}.yaml"))
    assert len(description["anchors"]) == count
    assert [warning in text for text in description["warnings"]] == [True] * bool(warning)


def test_real_parameters_and_log_configurations(data):
    assert len(describe(data("files/params/five_params.yaml"))["parameters"]) == 5
    configs = [describe(path) for path in sorted(data("files/log-config").iterdir())]
    assert [(c["period_ms"], len(c["variables"])) for c in configs] == [(10, 6), (20, 3), (20, 3)]
