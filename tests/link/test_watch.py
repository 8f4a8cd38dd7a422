"""`cfuwb watch` and `cfuwb scan`."""

import os
import re
import select
import signal
import subprocess
import sys

import pytest
from cflib.crtp import udpdriver
from support import dongle
from support.virtual import room, start_world, wait_for

from crazyflie_uwb.link.monitor import monitor
from crazyflie_uwb.link.vehicle import connect

PLACE = (1.0, -0.5, 1.2)


@pytest.mark.parametrize("stock", [False, True])
def test_each_anchor_has_its_rate_and_residual(stock):
    with start_world(stock=stock) as world, connect(world.agent.uri) as vehicle:
        world.agent.move_to(PLACE)
        with monitor(vehicle) as seen:
            wait_for(lambda: seen.look().position == pytest.approx(PLACE, abs=0.15))
            world.agent.faults.dead_anchors = {2}
            world.nodes[4].place, later = (5, -3, 0), world.time + 2.5
            wait_for(lambda: seen.look() and world.time > later)
            rows = seen.look().anchors
        assert not world.agent.setpoints and not world.agent.parameter_writes
    assert [row.rate for row in rows] == pytest.approx(
        [11.4, 11.4, 0, 11.4, 11.4, 11.4, 11.4], abs=2
    )
    assert rows[4].residual > 1 > 0.4 > abs(rows[0].residual)


def test_the_rates_are_the_decks_although_the_log_is_slower():
    with (
        start_world(room(ranges={"rate": 420})) as world,
        connect(world.agent.uri, packet_rate=200) as vehicle,
        monitor(vehicle) as seen,
    ):
        later = world.time + 2.5
        wait_for(lambda: seen.look() and world.time > later)
        assert [row.rate for row in seen.look().anchors] == pytest.approx([60] * 7, abs=4)


def test_with_no_anchor_it_says_so_in_words(run):
    with start_world(room()) as world:
        world.agent.faults.no_ranges = True
        world.agent.reboot()
        shown = run("watch", world.agent.uri, "--duration", 0.3).out
    assert "NOT VALID: no" in shown and "No anchor is heard" in shown


def test_in_a_terminal_it_redraws_in_place_and_ends_at_ctrl_c(live_world):
    ours, its = os.openpty()
    command = [sys.executable, "-m", "crazyflie_uwb", "watch", live_world.agent.uri]
    screen = bytearray()

    def has_shown(text, times=1):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return screen.count(text) >= times

    with subprocess.Popen(command, stdout=its, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            wait_for(lambda: has_shown(b"the position is valid", 3), timeout=60)
            process.send_signal(signal.SIGINT)
            wait_for(lambda: has_shown(b"\x1b[?25h"))  # the cursor is back
            assert process.wait(20) == 0
        finally:
            process.kill()
            os.close(its), os.close(ours)
    assert b"\x1b[1A" in screen and re.search(r"x [-+]0\.\d\d ± 0\.\d\d m", screen.decode())


@pytest.fixture
def scanned(world, monkeypatch, usb_devices):
    """The scan looks at this world's port alone."""
    monkeypatch.delenv("SCAN_ADDRESS", raising=False)
    monkeypatch.setattr(udpdriver, "_BASE_PORT", int(world.agent.uri.rpartition(":")[2]))
    monkeypatch.setattr(udpdriver, "_NR_OF_PORTS_TO_SCAN", 1)
    monkeypatch.setattr(udpdriver, "_SCAN_TIMEOUT", 5)
    return world.agent.uri


def test_a_scan_with_no_radio_finds_a_virtual_vehicle_and_leaves_its_client_alone(run, scanned):
    with connect(scanned) as vehicle, vehicle.log("acc.z", period_ms=10) as stream:
        result = run("scan", "--json")
        assert stream.read(1) and stream.tallies["variables"].lost == 0
    assert result.json == {"uris": [scanned]} and "no Crazyradio found" in result.err


def test_a_scan_by_radio_gives_whole_uris(run, scanned, monkeypatch):
    radio = dongle.plug_in(monkeypatch, scanned)
    answers = iter([[], [], [80], [], [], [90]])
    radio.scan_channels = lambda *_: next(answers)
    found = run("scan", "--address", "E7E7E7E7E7", "--address", "0xe701").out.split()
    assert found == [dongle.URI, "radio://0/90/2M/000000E701", scanned]
    assert "no radio address" in run("scan", "--address", "E7G").error
