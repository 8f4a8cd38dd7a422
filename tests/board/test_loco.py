"""The DW1000, the air and the nodes. The tests do the deck's arithmetic, on the raw stamps."""

import math
import struct

import numpy as np
import pytest
from support.board import Probe, own_image, probe, started_room
from support.deck import (
    ANTENNA,
    DX_TIME,
    HPDWARN,
    METRE,
    RX_FWTO,
    RX_TIME,
    RXENAB,
    RXFCG,
    RXRFTO,
    SYS_CFG,
    SYS_CTRL,
    SYS_STATUS,
    SYS_TIME,
    TXDLYS,
    TXFRS,
    TXSTRT,
    Deck,
)
from support.virtual import ANCHORS, room

PLACE = (1.0, -0.5, 0)


def exact(mode="twr", **ranges):
    return room(agent={"waypoints": [PLACE]}, ranges={"mode": mode, "noise": 0, **ranges})


def test_two_way_ranging_gives_each_distance_with_the_scenarios_error():
    deck = Deck(probe(exact(offset=0.3)))
    assert deck.get(0, 4) == 0xDECA0130
    for id, anchor in enumerate(ANCHORS):
        distance, told = deck.range_to(id)
        assert distance == pytest.approx(math.dist(anchor, PLACE) + 0.3, abs=0.01)
        assert told == anchor


def test_a_carried_node_moves_with_its_vehicle_and_keeps_telling_its_start():
    emulated = started_room(own_image(), exact(), alone=False)
    carrier = emulated.devices[1].body
    carrier.place((1, -0.5, 2))
    carrier.body.held = True
    distance, told = Deck(Probe(emulated)).range_to(len(ANCHORS))
    assert (distance, told) == (pytest.approx(2, abs=0.01), (1.5, 0, 0))


def test_dead_and_distant_nodes_are_silent_and_the_receiver_times_out():
    deck = Deck(probe(exact(max_range=5), dead_anchors={1}))
    deck.put(RX_FWTO, 1000, 2)
    deck.put(SYS_CFG, 1 << 28)
    assert [deck.ask(id, b"\1\0") is not None for id in range(4)] == [True, False, True, False]
    assert deck.get(SYS_STATUS) & (RXRFTO | TXFRS) == RXRFTO | TXFRS


def test_a_node_stores_the_position_that_it_is_sent():
    deck = Deck(probe(exact()))
    deck.ask(2, b"\xf0\1" + struct.pack("<3f", 1, 2, 3))
    deck.board.room.run(20)
    assert [node.eeprom_writes for node in deck.board.room.nodes.values()] == [0, 0, 1, 0, 0, 0]
    assert deck.range_to(2)[1] == (1, 2, 3)


def tdoa2(sender, payload):
    """Its stamp, its number, and each other's number, stamp and flight."""
    kind, *numbers = struct.unpack_from("<B8B8I8H", payload)
    assert kind == 0x22
    heard = {id: tuple(numbers[id::8]) for id in range(8) if numbers[16 + id]}
    return numbers[8 + sender], numbers[sender], heard


def tdoa3(sender, payload):
    kind, sequence, stamp, count = struct.unpack_from("<BBIB", payload)
    assert kind == 0x30
    rows = struct.iter_unpack("<BBIH", payload[7 : 7 + 8 * count])
    return stamp, sequence, {id: (number & 0x7F, at, flight) for id, number, at, flight in rows}


@pytest.mark.parametrize(("mode", "parse"), [("tdoa2", tdoa2), ("tdoa3", tdoa3)])
def test_the_nodes_stamps_give_true_differences_on_clocks_that_differ(mode, parse):
    last, misses, ratios = {}, [], {}
    for b, arrived, payload in Deck(probe(exact(mode))).sniff(70):
        # The nodes' stamps have 32 bits, and wrap in 67 ms.
        last = {id: row for id, row in last.items() if (arrived - row[0]) % 2**40 < 0.99 * 2**32}
        sent, sequence, heard = parse(b, payload)
        if b in last:
            ratios[b] = (arrived - last[b][0]) % 2**32 / ((sent - last[b][1]) % 2**32)
            for a in (a for a in heard if a in last and heard[a][0] == last[a][2]):
                apart = heard[a][2] + (sent - heard[a][1]) % 2**32
                difference = ((arrived - last[a][0]) % 2**32 - apart * ratios[b]) / METRE
                true = math.dist(ANCHORS[b], PLACE) - math.dist(ANCHORS[a], PLACE)
                misses.append(difference - true)
        last[b] = arrived, sent, sequence
    assert len(misses) > 100
    assert np.abs(misses).max() < 0.02
    assert 1e-6 < np.ptp(list(ratios.values())) < 10e-6


def test_the_nodes_follow_the_decks_mode():
    deck = Deck(probe(exact()))
    assert deck.sniff(1) == []
    deck.board.device.set_parameter("loco.mode", 3)
    assert deck.sniff(1)[0][2][0] == 0x30


def send_later(deck, payload, ahead):
    deck.load(0xFF, payload, source=200)
    stamp = (deck.get(SYS_TIME) + int(ahead * 63_897_600_000)) % 2**40 & ~0x1FF
    deck.put(DX_TIME, stamp, 5)
    deck.put(SYS_CTRL, TXSTRT | TXDLYS)
    return stamp


def test_two_decks_hear_each_other_on_the_shared_air():
    scenario = exact("tdoa3", outages=[{"anchor": id, "start": 0} for id in range(len(ANCHORS))])
    emulated = started_room(own_image(), scenario, alone=False)
    decks, stamps = [Deck(Probe(emulated, vehicle)) for vehicle in (0, 1)], []
    for sender, receiver in (decks, decks[::-1]) * 6:
        receiver.put(SYS_STATUS, 2**32 - 1)
        receiver.put(SYS_CTRL, RXENAB)
        sent = send_later(sender, b"hello", 0.008)
        emulated.run(8)
        heard = receiver.get(SYS_STATUS) & RXFCG  # unless a node spoke at the same time
        stamps.append((sent, receiver.get(RX_TIME) if heard else math.nan))
    (poll_tx, poll_rx), (answer_tx, answer_rx), (final_tx, final_rx) = (
        np.array(stamps[start::2][:5]).T for start in range(3)
    )
    round1, reply1 = answer_rx - poll_tx, answer_tx - poll_rx
    round2, reply2 = final_rx - answer_tx, final_tx - answer_rx
    flights = (round1 * round2 - reply1 * reply2) / (round1 + round2 + reply1 + reply2)
    distance = np.nanmedian(flights) / METRE - ANTENNA
    assert distance == pytest.approx(math.dist(PLACE, (1.5, 0, 0)), abs=0.01)


def test_nodes_list_a_deck_that_speaks_as_they_do_but_not_one_that_was_late():
    deck = Deck(probe(exact("tdoa3")))
    for ahead, listed in (0.001, False), (0.008, True), (0.008, True):
        send_later(deck, struct.pack("<BBIB", 0x30, 5, 0, 0), ahead)
        deck.board.room.run(10)
        assert bool(deck.get(SYS_STATUS) & HPDWARN) != listed
        heard = [tdoa3(sender, payload)[2].get(200) for sender, _, payload in deck.sniff(5)]
        assert {row[0] for row in heard if row} == ({5} if listed else set())
    assert deck.board.board.deck.late_frames == 1
