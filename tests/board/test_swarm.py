"""Several boards, on any number of threads."""

import gc
from pathlib import Path

import pytest
from support.board import BUFFER, Order, Probe, order_packet, own_image, started_room
from support.deck import SYS_CTRL, TXSTRT, WAIT4RESP, Deck
from support.virtual import ANCHORS, room, wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.world import VirtualWorld

THREADS = Path("/proc/self/task")
SWARM = [(x, 1, 0) for x in range(3)]


def swarm(threads, places=SWARM):
    scenario = room(swarm=places, ranges={"mode": "tdoa3"})
    return EmulatedRoom(scenario, own_image(), "cf21", None, Faults(), 0, threads)


def after_some_chatter(threads):
    """Each speaks into the air, listens to it, and then computes."""
    emulated = swarm(threads)
    emulated.run(20)
    for number, device in enumerate(emulated.devices):
        for order in (Order.SNIFF, 12, 100 + number), (Order.RACE, 3 + number):
            device.board.send(b"\x10" + order_packet(*order))
    emulated.run(150)
    return [device.board for device in emulated.devices]


def test_no_bit_depends_on_the_number_of_threads():
    alone, *shared = map(after_some_chatter, (1, 2, 5))
    for number, board in enumerate(alone):
        senders = set(board.read(BUFFER, 128 * 12)[20::128])
        assert senders & {100, 101, 102, 103, 104} - {100 + number}
        assert senders & set(range(1, len(ANCHORS)))
    for boards in shared:
        assert [b.sram.tobytes() for b in boards] == [b.sram.tobytes() for b in alone]


def test_in_two_way_ranging_every_deck_is_served_at_once():
    emulated = started_room(own_image(), room(swarm=SWARM), alone=False)
    decks = [Deck(Probe(emulated, vehicle)) for vehicle in range(5)]
    for deck in decks:
        deck.load(0, b"\1\7")
        deck.board.fill(bytes([0x80 | SYS_CTRL, TXSTRT | WAIT4RESP]))
    for deck in decks:
        deck.board.board.send(b"\x10" + order_packet(Order.SPI, 0, BUFFER, 2))
    emulated.run(10)
    assert [deck.board.board.deck.frames_received for deck in decks] == [1] * 5


def test_only_mobile_anchors_carry_a_node_and_a_failure_names_its_vehicle():
    emulated = swarm(2)
    emulated.start()
    assert (len(emulated.devices), len(emulated.nodes)) == (5, len(ANCHORS) + 1)
    emulated.devices[3].board.send(b"\x10" + order_packet(Order.UNDEFINED))
    with pytest.warns(UserWarning, match="the firmware of vehicle 3 had a hard fault"):
        emulated.run(20)
    assert [device.running for device in emulated.devices] == [True, True, True, False, True]


@pytest.mark.skipif(not THREADS.is_dir(), reason="needs Linux's list of threads")
def test_the_threads_sleep_while_the_room_stands_and_end_with_it():
    before = set(THREADS.iterdir())
    emulated = swarm(3)
    emulated.run(10)
    workers = set(THREADS.iterdir()) - before
    assert len(workers) == 2
    wait_for(lambda: all(") S " in (id / "stat").read_text() for id in workers))
    del emulated
    gc.collect()
    wait_for(lambda: not workers & set(THREADS.iterdir()))


def test_too_many_boards_are_refused():
    with pytest.raises(CfuwbError, match="16 vehicles at most, not in 17"):
        swarm(1, SWARM * 5)


def test_a_swarm_on_the_imitation_has_no_nodes_and_starts_on_furniture():
    table = [(0.5, 0, 0), (1.5, 2, 0.7)]
    scenario = Scenario(swarm=[(1, 1, 1), (2, 1, 1)], furniture=[table], flow_deck=True)
    with VirtualWorld(scenario, lockstep=True) as world:
        world.wait(0.5)
        assert (len(world.swarm), world.mobile, world.nodes) == (2, [], {})
        assert [vehicle.position[2] for vehicle in world.vehicles] == pytest.approx(
            [0, 0.7, 0], abs=0.01
        )
        decks = {(v.parameter("deck.bcLoco"), v.parameter("deck.bcFlow2")) for v in world.vehicles}
        assert decks == {(0, 1)}


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [(room(0), "needs a scenario with mobile"), (room(swarm=SWARM), "no swarm")],
)
def test_what_steers_mobile_anchors_refuses_a_scenario_that_is_not_for_it(scenario, cause):
    with pytest.raises(CfuwbError, match=cause):
        scenario.require_steering("simulate")
