import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.synthetic import flight, hover

from crazyflie_uwb.analysis.causes.health import check_health
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.analysis.summary import summarise
from crazyflie_uwb.formats.recording import read_recording, write_recording
from crazyflie_uwb.formats.samples import Track, take
from crazyflie_uwb.report.replay_figures import flight_view, replay_figures
from crazyflie_uwb.report.replay_report import sentences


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


def test_an_earlier_replay_leaves_nothing_and_the_users_files_stay(cfuwb, tmp_path, folder):
    out = tmp_path / "out"
    cfuwb("replay", folder, "--out", out, "--no-plots", "--tum")
    (out / "path.png").write_text("mine")
    (out / "truth.tum").write_text("edited")
    run = cfuwb("replay", folder, "--out", out, "--no-plots", "--json")
    assert "still holds path.png, truth.tum" in run.stderr
    assert sorted(file.name for file in out.glob("[!.]*")) == [
        "estimate.csv",
        "path.png",
        "report.html",
        "summary.json",
        "truth.tum",
    ]
    assert json.loads((out / "summary.json").read_text()) == json.loads(run.stdout)


def test_exact_ranges_in_a_hover_get_the_setting_that_takes_them():
    recording = flight(hover(), 6, range_noise=0)
    assert "drop_repeats=0" in " ".join(f.detail for f in check_health(replay(recording)))
    assert not list(check_health(replay(recording, settings={"drop_repeats": 0})))


def test_a_shadow_flight_shows_both_estimates(tmp_path):
    truth = files.flight().truth
    stock, ours = (Track(truth.t, truth.position + np.array([x, 0, 0])) for x in (0.3, -0.1))
    write_recording(tmp_path / "in", replace(files.flight(), onboard=stock, shadow=ours))
    result = replay(tmp_path / "in")
    said = " ".join(sentences(summarise(result)))
    assert "0.400 m RMS apart" in said
    assert "the stock filter was 0.300 m from the truth, and ours 0.100 m" in said
    assert {"the stock filter, on board", "ours, on board in shadow"} < set(
        flight_view(result).tracks
    )


def test_a_log_in_shadow_mode_gives_the_modules_estimate(tmp_path, anchors):
    folder, truth = files.save_cfclient(tmp_path / "log"), files.flight().truth
    header = "Timestamp,cfuwb.x,cfuwb.y,cfuwb.z,cfuwb.shadow"
    files.save_csv(
        folder / "ours.csv", header, np.rint(truth.t * 1000), truth.position, truth.t < 4
    )
    shadow = read_recording(folder, anchors).shadow
    np.testing.assert_allclose(shadow.position, truth.position[truth.t < 4])
