import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.synthetic import flight, hover

from crazyflie_uwb.analysis.findings import findings
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.formats.recording import write_recording
from crazyflie_uwb.formats.samples import take
from crazyflie_uwb.report.replay_figures import replay_figures


def test_a_cfclient_folder_with_figures_and_tum(cfuwb, tmp_path, folder, anchors):
    log = files.save_cfclient(tmp_path / "$飞行_{$")
    options = (
        "--anchors",
        anchors,
        "--truth",
        folder / "truth.csv",
        "--out",
        "out",
        "--tum",
        "--json",
    )
    run = cfuwb("replay", log, *options)
    assert "Glyph" not in run.stderr
    summary, out = json.loads(run.stdout), tmp_path / "out"
    assert summary["position_rmse"] < 0.3
    assert summary["onboard_rmse"] == pytest.approx(0.5)
    assert {"path.png", "errors.png", "residuals.png", "onboard.tum"} < {
        f.name for f in out.iterdir()
    }
    truth, scored, whole = (
        np.loadtxt(out / f"{n}.tum") for n in ("truth", "estimate_at_truth", "estimate")
    )
    assert np.array_equal(truth[:, 0], scored[:, 0])
    squares = ((truth - scored)[:, 1:4] ** 2).sum(axis=1)
    assert np.sqrt(squares.mean()) == pytest.approx(summary["position_rmse"], rel=1e-6)
    table = np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == "t,x,y,z,vx,vy,vz,qw,qx,qy,qz,sx,sy,sz,valid"
    assert np.array_equal(whole.T, [table[c] for c in ("t", "x", "y", "z", "qx", "qy", "qz", "qw")])


def test_the_vehicles_own_estimate_is_drawn(saved, anchors):
    figure = replay_figures(replay(saved(files.stock_usd()), anchors=anchors), "log")["path"]
    (line,) = (line for line in figure.axes[0].lines if "own estimate" in line.get_label())
    expected = files.flight().truth.position + files.ONBOARD_ERROR
    np.testing.assert_allclose(line.get_xydata(), expected[:, :2], atol=1e-6)


def test_a_mistake_gives_one_line_and_no_output(cfuwb, tmp_path, folder):
    with (folder / "truth.csv").open("a") as file:
        file.write("9,1,up,1,1,0,0,0\n")
    run = cfuwb("replay", "flight", "--out", "out", "--json")
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr == "error: flight/truth.csv, line 802: 'up' in column y is not a number\n"
    assert [path.name for path in tmp_path.iterdir()] == ["flight"]


def test_no_range_at_all_on_a_large_clock(cfuwb, tmp_path):
    flight = files.flight(1)
    imu = replace(flight.imu, t=flight.imu.t + 1_700_000_000.000001)
    write_recording(
        tmp_path / "in", replace(flight, imu=imu, ranges=take(flight.ranges, slice(0)), truth=None)
    )
    run = cfuwb("replay", "in", "--out", "out")
    assert run.returncode == 0
    assert "never valid" in run.stderr
    assert (
        (tmp_path / "out" / "estimate.csv")
        .read_text()
        .splitlines()[1]
        .startswith("1700000000.010001,")
    )


def test_gaps_in_the_modules_log_are_printed(cfuwb, saved):
    events, _ = files.module_flight()
    run = cfuwb("replay", saved(files.module_usd([e for e in events if not 1500 < e.ms <= 1520])))
    assert re.search(r"bit for bit, at ([1-9]) of \1 snapshots", run.stdout)
    assert "Gap at 1.500 s" in run.stdout


def test_files_of_an_earlier_replay_are_named(cfuwb, tmp_path, folder):
    (tmp_path / "path.png").touch()
    run = cfuwb("replay", folder, "--out", ".", "--no-plots")
    assert "still holds path.png from an earlier replay" in run.stderr


def test_exact_ranges_in_a_hover_get_the_setting_that_takes_them():
    recording = flight(hover(), 6, range_noise=0)
    assert "drop_repeats=0" in " ".join(findings(replay(recording), []))
    assert not list(findings(replay(recording, settings={"drop_repeats": 0}), []))
