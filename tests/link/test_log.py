import csv
import json
import runpy
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from support.proxy import Proxy, address, dropping
from support.virtual import ANCHORS, room, start_world, wait_for

from crazyflie_uwb import read_recording
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.errors import CfuwbWarning
from crazyflie_uwb.formats.anchors import read_anchors
from crazyflie_uwb.link.connection import LinkError
from crazyflie_uwb.link.recorder import record
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual import Faults

PLACE = (1.0, -0.5, 1.2)
LOG_CONTROL = (5, 1)


def column(file, name):
    with file.open() as opened:
        return np.array([float(row[name]) for row in csv.DictReader(opened)])


def replayed_error(folder):
    last = replay(read_recording(folder)).estimates[-1]
    assert last["valid"]
    return np.linalg.norm(last["position"] - PLACE)


@pytest.mark.parametrize("stock", [False, True])
def test_a_log_replays_to_where_the_vehicle_was(run, tmp_path, stock):
    with start_world(stock=stock) as world:
        world.agent.move_to(PLACE)
        summary = run("log", world.agent.uri, "--duration", 1.5, "--cfclient", "--json").json
    (folder,) = tmp_path.glob("log-2*")
    assert summary["lost"] == summary["ranges_lost"] == 0
    assert summary["blocks"]["imu"]["rate"] == pytest.approx(100, rel=0.02)
    assert np.diff(column(folder / "imu.csv", "t")) == pytest.approx(0.01, abs=0.002)
    times = column(folder / "ranges.csv", "t")
    assert (np.diff(times) >= 0).all() and len(times) / np.ptp(times) == pytest.approx(80, rel=0.1)
    assert replayed_error(folder) < 0.3
    as_csv = read_recording(folder / "cfclient", folder / "anchors.csv" if stock else None)
    assert as_csv.imu.accel == pytest.approx(read_recording(folder).imu.accel, abs=1e-4)


def test_with_five_percent_loss_it_finishes_and_counts_the_lost(run, tmp_path):
    with start_world() as world, Proxy(world.agent.uri, loss=0.05) as proxy:
        world.agent.move_to(PLACE)
        summary = run("log", proxy.uri, "--duration", 1.5, "--out", "lossy", "--json").json
    missing = np.rint(np.diff(column(tmp_path / "lossy/imu.csv", "t")) / 0.01 - 1).sum()
    assert missing > 0 and summary["blocks"]["imu"]["lost"] == pytest.approx(missing, abs=2)
    assert 0.02 < summary["lost"] / summary["received"] < 0.09
    assert replayed_error(tmp_path / "lossy") < 0.3


def test_eight_floats_are_split_without_being_asked(run, world, tmp_path):
    names = [f"ranging.distance{anchor}" for anchor in range(8)]
    variables = [{"name": name, "type": "TOC", "fetch_as": "float"} for name in names]
    block = {"name": "eight", "period": 20, "variables": variables}
    (tmp_path / "eight.json").write_text(json.dumps({"logconfig": {"logblock": block}}))
    result = run("log", world.agent.uri, "--config", "eight.json", "--duration", 0.4, "--out", "a")
    assert (result.status, result.err) == (0, "")
    headers = [file.read_text().split()[0] for file in sorted((tmp_path / "a").iterdir())]
    assert headers == [",".join(["Timestamp", *part]) for part in (names[:6], names[6:])]


def test_more_than_the_link_carries_is_a_warning_with_the_rate(vehicle):
    floats = [name for name, entry in vehicle.variables.items() if entry.type == "float"]
    with pytest.warns(CfuwbWarning, match="600 packets a second"):
        stream = vehicle.log(*floats[:36], period_ms=10)
    with stream:
        assert len(stream.wait_for_all()) == 36


def test_ranges_that_the_log_is_too_slow_for_are_counted(run, world):
    result = run("log", world.agent.uri, "--duration", 1, "--period", 180, "--json")
    assert result.json["ranges_lost"] == pytest.approx(result.json["rows"]["ranges"], rel=0.3)
    assert "shorten --period" in result.err


def test_a_starved_block_counts_as_lost(world):
    def starve(datagram, upward):
        is_second = address(datagram) == (5, 2) and len(datagram) == 5 + 4
        return [] if is_second and not upward else [datagram]

    with Proxy(world.agent.uri, change=starve) as proxy, connect(proxy.uri) as vehicle:
        stream = vehicle.log("acc", "gyro", "pm.vbat", period_ms=10)
        with stream:
            wait_for(lambda: stream.read() and stream.tallies["variables-2"].lost > 10)
    assert stream.tallies["variables-1"].lost == stream.tallies["variables-2"].received == 0


def test_time_keeps_rising_through_the_clocks_wrap(tmp_path):
    with start_world(clock=2**24 - 2000) as world, connect(world.agent.uri) as vehicle:

        def stop_past_the_wrap(logged):
            if logged.blocks["imu"].last > 2**24 / 1000 + 0.15:
                raise KeyboardInterrupt

        record(vehicle, tmp_path, 20, show=stop_past_the_wrap)
    for name in "imu.csv", "ranges.csv":
        times = column(tmp_path / name, "t")
        assert times[0] < 2**24 / 1000 < times[-1]
        assert 0 < np.diff(times).min() <= np.diff(times).max() < 0.05


@pytest.mark.parametrize("upward", [True, False])
def test_a_lost_append_does_not_shift_the_values(world, upward):
    is_append = dropping(lambda d, up: up == upward and address(d) == LOG_CONTROL and d[1] == 7)
    with Proxy(world.agent.uri, change=is_append) as proxy, connect(proxy.uri) as vehicle:
        small = [name for name, entry in vehicle.variables.items() if entry.size == 1][:10]
        values = vehicle.sample([*small, "pm.vbat"])
    assert is_append.dropped == 1
    assert values["pm.vbat"] == pytest.approx(world.agent.battery)


def test_logging_goes_on_after_the_firmware_dropped_its_blocks(world):
    def reset_logging(datagram, upward):
        return [b"\x5d\x05"] if upward and address(datagram) == (15, 2) else [datagram]

    with (
        Proxy(world.agent.uri, change=reset_logging) as proxy,
        connect(proxy.uri) as vehicle,
        vehicle.log("acc.z", period_ms=20) as stream,
    ):
        stream.wait_for_all()
        vehicle.connection.send((15, 2), b"")
        wait_for(lambda: stream.tallies["variables"].lost > 25)


def test_a_restart_is_an_error_not_a_step_back_in_time():
    with (
        start_world(clock=60_000) as world,
        connect(world.agent.uri) as vehicle,
        vehicle.log("acc.z", period_ms=20) as stream,
    ):
        stream.wait_for_all()
        world.agent.reboot()
        with pytest.raises(LinkError, match="has restarted"):
            for sample in stream:
                assert sample.t >= 60


def test_a_dead_anchors_last_distance_is_not_recorded(tmp_path):
    with start_world(stock=True) as world, connect(world.agent.uri) as vehicle:
        wait_for(lambda: world.agent.value("ranging.distance3"))
        world.agent.faults.dead_anchors = {3}
        record(vehicle, tmp_path, 0.5)
    assert set(read_recording(tmp_path).ranges.anchor) == {0, 1, 2, 4, 5, 6}


def test_anchors_that_come_on_late_get_their_positions(tmp_path):
    with start_world(stock=True) as world:
        world.agent.faults.no_ranges = True
        world.agent.reboot()
        with connect(world.agent.uri) as vehicle:

            def switch_on(logged):
                world.agent.faults.no_ranges = False
                if (tmp_path / "anchors.csv").exists() and len(read_anchors(tmp_path)) == 7:
                    raise KeyboardInterrupt

            record(vehicle, tmp_path, 20, show=switch_on)
    assert np.isfinite(read_recording(tmp_path).ranges.position).all()


@pytest.mark.parametrize(
    ("ending", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 0), (signal.SIGTERM, 0)]
)
def test_a_killed_log_leaves_a_recording_that_opens(live_world, tmp_path, ending, status):
    uri = live_world.agent.uri
    command = [sys.executable, "-m", "crazyflie_uwb", "log", uri, "--out", tmp_path]
    ranges = tmp_path / "ranges.csv"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: ranges.exists() and ranges.read_text().count("\n") > 10, timeout=60)
            process.send_signal(ending)
            assert process.wait(20) == status
        finally:
            process.kill()
    recording = read_recording(tmp_path)
    assert len(recording.imu.t) > 10 and len(recording.ranges.t) >= 10


def test_mistakes_leave_no_folder_and_lose_no_recording(run, world, tmp_path):
    uri = world.agent.uri
    assert "did you mean acc.x" in run("log", uri, "acc.xx").error
    assert "did you mean estimate" in run("log", uri, "--config", "estimates").error
    assert "duration" in run("log", uri, "--duration", "nan").error
    assert not list(tmp_path.iterdir())
    (tmp_path / "imu.csv").write_text("precious")
    assert "already holds a recording" in run("log", uri, "--out", ".").error
    assert (tmp_path / "imu.csv").read_text() == "precious"


def test_shipped_configurations_and_groups_log(run, world):
    wanted = ["gyro", "--config", "estimate", "--config", "health"]
    summary = run("log", world.agent.uri, *wanted, "--duration", 0.7, "--json").json
    assert {name for name, block in summary["blocks"].items() if block["received"]} == {
        "variables",
        "estimate",
        "health",
    }


def test_cfclients_own_configurations_log(run, world, data):
    folder = data("files/log-config")
    old = run("log", world.agent.uri, "--config", folder / "old-imu-acc.json", "--duration", 0.5)
    assert old.status == 0
    assert "logging acc.x, acc.y, acc.z" in old.err
    wanted = ["--config", folder / "attitude.json", "--config", folder / "stabilizer.json"]
    summary = run("log", world.agent.uri, *wanted, "--duration", 0.5, "--json").json
    assert [round(block["rate"]) for block in summary["blocks"].values()] == [100, 50]


@pytest.mark.parametrize("stock", [False, True])
def test_at_a_real_decks_rate_a_real_radio_logs_every_anchor_evenly(tmp_path, stock):
    scenario = room(anchors=[*ANCHORS, (3, 3, 3)], ranges={"rate": 400})
    with (
        start_world(scenario, stock=stock, faults=Faults(packet_rate=500)) as world,
        connect(world.agent.uri) as vehicle,
    ):
        assert record(vehicle, tmp_path, 2).lost == 0
    ranges = read_recording(tmp_path).ranges
    rates = np.bincount(ranges.anchor, minlength=8) / np.ptp(ranges.t)
    assert rates.min() > max(20, 0.9 * rates.max())


def test_a_radio_log_replays_about_as_well_as_the_cards(tmp_path, pytestconfig):
    tool = runpy.run_path(str(pytestconfig.rootpath / "tools/bench_radio_log.py"))
    *_, by_radio, from_card = tool["compare"](None, 0, tmp_path)
    assert by_radio < 1.5 * from_card < 0.3


def test_a_flow_deck_alone_flies_and_its_log_replays(tmp_path):
    faults = Faults(no_deck=True)
    with (
        start_world(room(flow_deck={"flow_at_rest": True}), faults=faults) as world,
        connect(world.agent.uri) as vehicle,
    ):
        wait_for(lambda: world.agent.value("cfuwb.valid"))
        logged = record(vehicle, tmp_path, 3, show=partial(take_off_once, world.agent))
        assert world.agent.position == pytest.approx(PLACE, abs=0.25)
    assert logged.rows["flow"] > 100 and not logged.rows["ranges"]
    assert replayed_error(tmp_path) < 0.3


def take_off_once(agent, logged):
    if logged.seconds > 0.5 and not agent.armed:
        agent.hover_at(PLACE)


@pytest.mark.parametrize(("stock", "mode"), [(True, "tdoa2"), (False, "tdoa2"), (False, "tdoa3")])
def test_tdoa_height_and_flow_are_fused_and_recorded(tmp_path, stock, mode):
    scenario = room(ranges={"mode": mode, "rate": 400}, flow_deck={"flow_at_rest": True})
    with start_world(scenario, stock=stock) as world, connect(world.agent.uri) as vehicle:
        world.agent.move_to(PLACE)
        world.agent.reboot()
        record(vehicle, tmp_path, 3, cfclient=True)
        assert world.agent.value("kalman.stateX") == pytest.approx(PLACE[0], abs=0.15)
        for name in () if stock else ("tdoaUsed", "tofUsed", "flowUsed"):
            assert world.agent.value(f"cfuwbCount.{name}") > 10
    recording = read_recording(tmp_path)
    from_blocks = read_recording(tmp_path / "cfclient", tmp_path / "anchors.csv")
    assert len(from_blocks.tdoa.t) == pytest.approx(len(recording.tdoa.t), abs=10)
    assert stock or np.bincount(recording.tdoa.anchor_b).min() > 3 * 40
    assert replayed_error(tmp_path) < 0.2
    assert set(recording.sensors) == {"tdoa", "tof", "flow"}
    assert np.median(recording.tof.distance) == pytest.approx(PLACE[2], abs=0.05)
    assert abs(np.median(tdoa_errors(recording.tdoa))) < 0.1


def tdoa_errors(tdoa):
    a, b = (np.linalg.norm(at - PLACE, axis=1) for at in (tdoa.position_a, tdoa.position_b))
    return tdoa.difference - (b - a)
