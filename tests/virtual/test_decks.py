"""The Loco deck with both routes to a moving anchor, and the uSD card."""

import math
import struct

import numpy as np
import pytest
from pytest import approx
from support import firmwares
from support.bench import Bench, hovering
from support.virtual import ANCHORS, room

from crazyflie_uwb.core.app_channel import anchor_packet
from crazyflie_uwb.core.journal import replay_journal
from crazyflie_uwb.core.variables import RANGE_GROUPS
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.usd import parse_usd

CARRIED, START, ELSEWHERE = 6, (1.5, 0, 0), (1, 2, 2)


def ranges_used(bench, seconds=1, each_step=lambda: None):
    """Each as (id, anchor position, range), as the module's own log tells them."""
    seen = {}

    def collect():
        each_step()
        for group in RANGE_GROUPS:
            n, id, *place, distance = (
                bench.agent.value(f"{group}.{name}") for name in ("n", "id", *"xyz", "range")
            )
            seen[n] = id, place, distance

    bench.run(0.1, collect)
    before = set(seen)
    bench.run(seconds, collect)
    return [value for n, value in seen.items() if n not in before]


def anchor_memory(vehicle, address, size):
    return vehicle.ask(4, 1, struct.pack("<BIB", vehicle.memory(0x13), address, size))[6:]


def anchor_page(vehicle, id):
    return struct.unpack("<3f?", anchor_memory(vehicle, 0x2000 + 256 * id, 13))


@pytest.mark.images
def test_a_carried_node_tells_a_stale_position_until_the_app_channel_corrects_it():
    bench = Bench().run(2)
    bench.mobile[0].move_to(ELSEWHERE)
    stale = [row for row in ranges_used(bench) if row[0] == CARRIED]
    assert {tuple(place) for _, place, _ in stale} == {START}
    assert np.mean([distance for *_, distance in stale]) == approx(3, abs=0.15)

    packet = b"\xde" + anchor_packet(CARRIED, ELSEWHERE, (0, 0, 0))
    fresh = ranges_used(bench, each_step=lambda: bench.agent.send(packet))
    assert {tuple(place) for id, place, _ in fresh if id == CARRIED} == {ELSEWHERE}
    assert bench.room.nodes[CARRIED].eeprom_writes == 0


@pytest.mark.images
def test_in_hybrid_mode_every_id_is_0_and_a_peer_tells_its_own_estimate():
    bench = Bench()
    agent, peer = bench.vehicles
    peer.move_to(ELSEWHERE)
    agent.set(tdoa3={"hmTwr": 1})
    for vehicle in bench.vehicles:
        vehicle.set(loco={"mode": 3})
    assert agent.parameter("tdoa3.hmTwr") == 0 and not ranges_used(bench)
    assert agent.value("cfuwbCount.tdoa") > 50

    agent.set(tdoa3={"hmId": 200, "hmTwr": 1, "hmTwrEstPos": 1, "hmTdoa": 0})
    peer.set(tdoa3={"hmId": 201, "hmTwr": 0, "hmTwrTXPos": 1})
    believed = np.add(ELSEWHERE, (0.2, 0, 0))

    def to_peer():
        rows = ranges_used(bench, 2, lambda: peer.loc.send_extpos(believed))
        assert {id for id, *_ in rows} == {0}
        return [place for _, place, _ in rows if tuple(place) not in ANCHORS]

    assert not to_peer()
    peer.set(tdoa3={"hmTwr": 1})
    assert np.mean(to_peer(), axis=0) == approx(believed, abs=0.02)
    assert agent.value("cfuwb.valid")
    if not firmwares.platform:  # a real image computes this only for a log block
        assert agent.value("tdoa3.hmEst") == approx(80, abs=2)


@pytest.mark.images
def test_each_set_position_packet_wears_the_nodes_eeprom_and_shows_in_the_memory():
    bench = Bench().run(0.2)
    agent = bench.agent
    assert anchor_page(agent, 1) == (*ANCHORS[1], True) and anchor_page(agent, 7) == (
        0,
        0,
        0,
        False,
    )
    for _ in range(3):
        agent.loc.send_short_lpp_packet(1, struct.pack("<B3f", 1, 4, 5, 6))
    bench.run(0.2)
    assert anchor_page(agent, 1) == (4, 5, 6, True)
    assert [node.eeprom_writes for node in bench.room.nodes.values()] == [0, 3, 0, 0, 0, 0, 0]


@pytest.mark.images
def test_a_dead_anchor_keeps_its_last_distance_and_leaves_the_active_list():
    bench = Bench(room(ranges={"outages": [{"anchor": 4, "start": 1}]})).run(1)
    agent = bench.agent
    agent.faults.dead_anchors = {2}
    last = agent.value("ranging.distance2")
    bench.run(1.2)
    assert agent.value("ranging.distance2") == last == approx(math.hypot(3, 3), abs=0.4)
    assert agent.value("ranging.state") == 0b1101011
    assert anchor_memory(agent, 0x1000, 7) == bytes([5, 0, 1, 3, 5, 6, 0])


@pytest.mark.images
def test_when_ranges_stop_the_estimate_is_not_valid():
    bench = Bench().run(2)
    bench.agent.faults.no_ranges = True
    assert bench.agent.value("cfuwb.valid") and not bench.run(2).agent.value("cfuwb.valid")


def record(bench, seconds, tmp_path):
    bench.agent.set(usd={"logging": 1})
    assert not bench.run(seconds).agent.card_log
    bench.agent.set(usd={"logging": 0})
    bench.run(0.2)  # in which a real firmware closes the file
    streams = parse_usd(bench.agent.card_log, tmp_path / "log00").streams
    columns = {name: stream.columns | {"timestamp": stream.t} for name, stream in streams.items()}
    return {name: np.rec.fromarrays(list(c.values()), names=list(c)) for name, c in columns.items()}


@pytest.mark.images
def test_a_flight_on_the_card_replays_bit_for_bit_from_a_snapshot(tmp_path):
    bench, _ = hovering()
    replay = replay_journal(record(bench, 4, tmp_path))
    assert replay.snapshots_checked >= 2 and not replay.snapshots_differing and not replay.gaps


def test_events_that_the_card_drops_leave_gaps(tmp_path):
    streams = record(Bench(card_loss=0.001).run(1), 5, tmp_path)
    with pytest.warns(CfuwbWarning):
        assert replay_journal(streams).gaps


def test_the_card_starts_late_and_follows_its_config(tmp_path):
    config = "1\n512\nlog\n1 # at boot\non:fixedFrequency\n50\n1\nacc.z\nno.such\non:estDistance\n"
    bench = Bench(stock=True, card=config)
    assert not bench.run(0.9).agent.parameter("usd.canLog")
    streams = record(bench.run(0.2), 1.9, tmp_path)
    assert streams["fixedFrequency"]["timestamp"][0] == approx(1, abs=0.03)
    assert len(streams["fixedFrequency"]["acc.z"]) == approx(100, abs=3)
    assert np.mean(streams["fixedFrequency"]["acc.z"]) == approx(1, abs=0.03)
    assert len(streams["estDistance"]["distance"]) == approx(160, abs=5)


@pytest.mark.parametrize("config", ["2\n512\nlog\n0", "1\n512", "1\n1\nl\n0\non:fixedFrequency\nx"])
def test_a_bad_card_config_is_refused(config):
    with pytest.raises(CfuwbError):
        Bench(card=config)
