"""A radio that carries only so much, and a firmware whose queues can overflow."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dongle
from support.proxy import Proxy, address
from support.virtual import start_world, wait_for

from crazyflie_uwb.errors import CfuwbWarning
from crazyflie_uwb.link.blocks import config
from crazyflie_uwb.link.budget import packet_rate, shares, stretched
from crazyflie_uwb.link.connection import IDENTIFY, LinkError
from crazyflie_uwb.link.request import PORT_QUEUE
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual import Faults


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_slow_eeprom_and_lost_replies_do_not_restart_the_vehicle(run, tmp_path, loss):
    with start_world(faults=Faults(loss=loss, storage_delay=0.04)) as world:
        assert run("param", "save", world.agent.uri, "gains.yaml", "posCtlPid").status == 0
        assert run("param", "upload", world.agent.uri, "gains.yaml", "--persist").status == 0
        assert world.agent.asserts == 0 and len(world.agent.stored) > 10


def test_a_port_that_has_stalled_gets_no_more_than_its_queue_holds():
    with (
        start_world(faults=Faults(storage_delay=10)) as world,
        Proxy(world.agent.uri) as proxy,
        connect(proxy.uri) as vehicle,
    ):
        names = vehicle.parameters.persistent(vehicle.parameters.table)
        proxy.up.clear()
        with pytest.raises(LinkError, match="did not answer"):
            vehicle.parameters.stored(names)
        assert sum(address(sent)[0] == 2 for sent in proxy.up) == PORT_QUEUE
        assert world.agent.asserts == 0


@pytest.mark.images
def test_requests_go_on_after_an_outage(world, vehicle):
    began = []

    def cut(datagram, upward):
        if address(datagram) == (5, 0) and datagram[1:3] == b"\2\x20" and not began:
            began.append(time.monotonic())
        return [] if began and time.monotonic() < began[0] + 0.8 else [datagram]

    with Proxy(world.agent.uri, change=cut) as proxy, connect(proxy.uri) as interrupted:
        fetched = interrupted.variables
    assert began and fetched == vehicle.variables


def test_after_an_outage_only_the_newest_pose_and_setpoint_go_out(world, monkeypatch):
    radio, agent = dongle.plug_in(monkeypatch, world.agent.uri), world.agent
    with connect(dongle.URI) as vehicle:
        radio.in_reach = False
        for step in range(50):
            vehicle.senders.loc.send_extpos([step, 0, 0])
            vehicle.senders.commander.send_position_setpoint(step, 0, 0, 0)
            time.sleep(0.02)
        radio.in_reach = True
        vehicle.connection.ask(IDENTIFY)
        wait_for(lambda: agent.setpoints and agent.setpoints[-1].values[0] == 49)
    steps = [packet.values[0] for packet in (*agent.external, *agent.setpoints)]
    # cflib's driver repeats the packet that it had begun on, and one more may be on its way to it.
    assert sum(step < 40 for step in steps) <= 1 and len(steps) <= 4


def test_a_samples_age_counts_its_wait_in_the_firmwares_queue():
    with start_world(faults=Faults(packet_rate=1000)) as world, connect(world.agent.uri) as vehicle:
        with pytest.warns(CfuwbWarning, match="come late"):
            stream = vehicle.log(*(config(f"b{n}", 10, ["acc.z"]) for n in range(6)))
        with stream:
            wait_for(lambda: stream.is_timed and stream.age("b0") < 0.1)
            world.agent.faults.packet_rate = 250
            wait_for(lambda: min(map(stream.age, stream.tallies)) > 0.7)
            wait_for(lambda: min(map(stream.silence, stream.tallies)) < 0.05)
            assert world.time - stream.tallies["b0"].last > 0.5


def test_vehicles_share_a_radio_by_its_number_whatever_their_channels():
    uris = ["radio://0/80/2M", "radio://0/90/2M/E7", "radio://1/70", "radio://2/60?rate_limit=99"]
    assert shares([*uris, "usb://0"]) == [250, 250, 500, 99, 500]
    assert shares([f"udp://127.0.0.1:{port}" for port in range(1, 6)], 1000) == [250] * 4 + [1000]


@given(st.lists(st.tuples(st.integers(1, 8), st.integers(1, 5)), max_size=3), st.floats(20, 900))
def test_stretched_logs_fit_and_are_left_alone_if_they_did(shapes, room):
    groups = [[config("block", 10 * tens, ["a.b"])] * count for count, tens in shapes]
    wanted, fitted = [c for group in groups for c in group], stretched(groups, room)
    assert len(fitted) == len(wanted) and packet_rate(fitted) <= room + 1e-9
    assert fitted == wanted or packet_rate(wanted) > room - 1e-9


def test_a_log_fits_a_narrow_radio_says_how_and_refuses_a_narrower(run, tmp_path):
    with start_world(faults=Faults(packet_rate=200)) as world:
        summary = run(
            "log", world.agent.uri, "--packet-rate", 200, "--duration", 1.5, "--json"
        ).json
        assert summary["lost"] == 0 and "of the link's 200 packets" in summary["traffic"]
        assert sum(block["rate"] for block in summary["blocks"].values()) < 180
        error = run("log", world.agent.uri, "--packet-rate", 80, "--out", "none").error
    assert "needs 107 packets a second" in error and not (tmp_path / "none").exists()


@pytest.mark.parametrize("command", ["log", "doctor"])
def test_the_help_says_that_a_visit_ends_another_programs_logging(run, command):
    assert "ends the logging of any other" in " ".join(run(command, "--help").out.split())
