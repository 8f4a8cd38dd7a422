"""Silence, loss, garbage and missing hardware."""

import errno
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
import usb.core
from cflib.crtp.udpdriver import UdpDriver
from cflib.utils.reset_estimator import reset_estimator
from support import virtual
from support.proxy import Proxy, address, loopback_socket, uri_of
from support.virtual import start_world, wait_for

from crazyflie_uwb.link.connection import IDENTIFY, LinkError
from crazyflie_uwb.link.request import WINDOW
from crazyflie_uwb.link.vehicle import connect, connect_all

SETPOINT_PORTS = (3, 7, 8)


def test_a_silent_device_is_an_error_within_five_seconds(run, tmp_path):
    with loopback_socket() as silent:
        start = time.monotonic()
        error = run("log", uri_of(silent)).error
        assert time.monotonic() - start < 5
        assert uri_of(silent) in error and "check the port" in error
    assert not list(tmp_path.iterdir())


def test_a_device_that_falls_silent_is_an_error_within_five_seconds(world, vehicle):
    with vehicle.log("acc.z") as stream, pytest.raises(LinkError, match=vehicle.uri):
        stream.wait_for_all()
        world.agent.faults.silent, start = True, time.monotonic()
        list(stream)
    assert time.monotonic() - start < 5
    vehicle.senders.commander.send_stop_setpoint()  # a fail-safe may still try, and is not upset


@pytest.mark.parametrize(
    "words", [["log"], ["doctor"], ["anchors"], ["param", "get"], ["download", "{}", "log.usd"]]
)
def test_a_closed_port_is_one_message(run, words):
    with loopback_socket() as gone:
        uri = uri_of(gone)
    words = [word.format(uri) for word in words] if "{}" in words else [*words, uri]
    assert f"{uri}: nothing answers there; check the port" in run(*words).error


def test_one_missing_vehicle_fails_them_all(world):
    with loopback_socket() as gone:
        uri = uri_of(gone)
    with pytest.raises(LinkError, match=uri), connect_all([world.agent.uri, uri]):
        pass


@pytest.mark.parametrize(
    "uri",
    [
        "",
        "127.0.0.1:19850",
        "udp://127.0.0.1",
        "udp://127.0.0.1:70000",
        "radio://0",
        "radio://0/126/2M",
        "radio://0/80/2m",
        "radio://0/80/2M/E7E7E7E7E7E7",
        "usb://zero",
    ],
)
def test_a_wrong_uri_is_one_message(run, usb_devices, uri):
    error = run("doctor", uri).error
    assert uri in error
    assert "write it like radio://" in error or "choose a" in error


@pytest.mark.parametrize("uri", ["radio://0/80/2M/E7E7E7E7E7", "usb://0"])
@pytest.mark.parametrize(
    ("code", "remedy"),
    [(None, "plug it in"), (errno.EACCES, "udev"), (errno.EBUSY, "close cfclient")],
)
def test_missing_or_forbidden_usb_gives_the_remedy(run, usb_devices, uri, code, remedy):
    if code:
        device = mock.Mock(manufacturer="Bitcraze AB")
        refusal = usb.core.USBError("refused", errno=code)
        for call in device.set_configuration, device.reset, device._ctx.managed_claim_interface:
            call.side_effect = refusal
        usb_devices.append(device)
    error = run("param", "get", uri).error
    assert uri in error and remedy in error


def test_a_blocked_driver_does_not_block_the_sender(vehicle, monkeypatch):
    """cflib's radio driver waits two seconds on a full queue."""
    free = threading.Event()
    monkeypatch.setattr(UdpDriver, "send_packet", lambda *_: free.wait())
    for _ in range(500):
        vehicle.senders.loc.send_extpos([0, 0, 0])
    free.set()
    monkeypatch.undo()
    assert vehicle.connection.ask(IDENTIFY).startswith(b"Bitcraze Crazyflie")


def test_any_one_lost_packet_is_made_good(world):
    """The first request and the first reply of every kind are lost."""
    seen = set()

    def lose_first(datagram, upward):
        port, channel = address(datagram)
        is_command = channel == 0 or (port, channel) in [(5, 1), (13, 1), (2, 3)]
        kind = (upward, port, channel, datagram[1:2] if is_command else b"")
        return [datagram] if kind in seen else seen.add(kind) or []

    with Proxy(world.agent.uri, change=lose_first) as proxy, connect(proxy.uri) as vehicle:
        vehicle.parameters.set({"cfuwb.belowAnchors": 1}, persist=True)
        assert len(vehicle.sample(list(vehicle.variables)[:40])) == 40
    assert world.agent.stored == {"cfuwb.belowAnchors": 1}
    assert len(seen) > 20


def test_cut_repeated_and_stray_replies_change_nothing(world, vehicle):
    draw = random.Random(1)

    def garble(datagram, upward):
        if upward or datagram[0] >> 4 == 15:
            return [datagram]
        stray = bytes([draw.choice([0, 3, 6, 9]) << 4]) + draw.randbytes(draw.randrange(40))
        return [datagram[: draw.randrange(5)], stray, datagram, datagram]

    with Proxy(world.agent.uri, change=garble) as proxy, connect(proxy.uri) as garbled:
        assert garbled.variables == vehicle.variables
        assert garbled.parameters.get() == vehicle.parameters.get()
        assert garbled.sample(["pm.vbat"]) == vehicle.sample(["pm.vbat"])


def test_requests_never_outnumber_the_firmwares_queue(world):
    unanswered, most = set(), []

    def count(datagram, upward):
        if address(datagram) == (5, 0) and datagram[1] == 2:
            (unanswered.add if upward else unanswered.discard)(datagram[2:4])
            most.append(len(unanswered))
        return [datagram]

    with Proxy(world.agent.uri, change=count) as proxy, connect(proxy.uri) as vehicle:
        assert vehicle.has_module
    assert 1 < max(most) <= WINDOW < 16


def test_overlapping_requests_get_their_own_answers(vehicle):
    names = vehicle.parameters.persistent(vehicle.parameters.table)[:24]
    with ThreadPoolExecutor(8) as pool:
        apart = list(pool.map(lambda name: vehicle.parameters.stored([name])[name], names))
    assert apart == list(vehicle.parameters.stored(names).values())
    assert len({state.default for state in apart}) > 3


def test_visitors_leave_a_hovering_vehicle_alone(run, world, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    agent = world.agent
    wait_for(lambda: agent.value("cfuwb.valid"))
    agent.hover_at((0, 0, 1))
    wait_for(lambda: agent.position[2] > 0.8)
    with Proxy(agent.uri) as proxy:
        assert run("log", proxy.uri, "--duration", 0.3, "--out", "flight").status == 0
        assert run("param", "set", proxy.uri, "cfuwb.gradId=2").status == 0
        assert run("doctor", proxy.uri).status == 0
        assert "is flying" in run("param", "preset", proxy.uri, "anchor").error
        left = world.time
        wait_for(lambda: world.time > left + 0.6)
    assert not [sent for sent in proxy.up if address(sent)[0] in SETPOINT_PORTS]
    assert agent.flying and agent.position[2] > 0.7
    assert [made.name for made in tmp_path.iterdir()] == ["flight"]  # and no cache of tables


def test_cflibs_reset_estimator_waits_for_anchors():
    with start_world() as world, virtual.connect(world.agent.uri) as cf:
        world.agent.faults.no_ranges = True
        reset = threading.Thread(target=reset_estimator, args=[cf], daemon=True)
        reset.start()
        wait_for(lambda: cf.log.log_blocks and cf.log.log_blocks[0].started)
        begun = world.time
        wait_for(lambda: world.time > begun + 12)  # it would be content after five seconds
        assert reset.is_alive()
        world.agent.faults.no_ranges = False
        reset.join(30)
        assert not reset.is_alive() and world.agent.value("cfuwb.valid")
