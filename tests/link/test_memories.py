"""`download` and `anchors`."""

import numpy as np
import pytest
from support.proxy import Proxy, address, dropping
from support.virtual import start_world, wait_for

from crazyflie_uwb.formats.anchors import read_anchors, write_anchors


@pytest.fixture
def logging_world():
    with start_world() as world:
        wait_for(lambda: world.agent.parameter("usd.canLog"))
        world.agent.set_parameter("usd.logging", 1)
        begun = world.time
        wait_for(lambda: world.time > begun + 0.1)
        yield world


def test_the_cards_log_comes_through_loss_as_it_is(run, logging_world, tmp_path):
    agent = logging_world.agent
    with Proxy(agent.uri, loss=0.05) as proxy:
        result = run("download", proxy.uri, "flight.usd", "--json")
    assert result.json == {"bytes": len(agent.card_log), "crc_ok": True}
    assert "still logging" in result.err
    assert (tmp_path / "flight.usd").read_bytes() == agent.card_log
    assert "already exists" in run("download", agent.uri, "flight.usd").error


def test_a_wrong_crc_is_an_error_but_the_file_is_kept(run, logging_world, tmp_path):
    def flip(datagram, upward):
        hit = not upward and address(datagram) == (4, 1) and datagram[2:6] == b"\xf0\0\0\0"
        return [datagram[:-1] + bytes([datagram[-1] ^ 1]) if hit else datagram]

    with Proxy(logging_world.agent.uri, change=flip) as proxy:
        result = run("download", proxy.uri, "flight.usd")
    assert result.status == 1 and "CRC is wrong" in result.err
    assert (tmp_path / "flight.usd").stat().st_size == len(logging_world.agent.card_log)


def test_an_empty_card_is_one_message(run, tmp_path):
    with start_world(card="1\n512\nlog\n0") as world:
        assert "usd.logging=1" in run("download", world.agent.uri, "flight.usd").error
    assert not list(tmp_path.iterdir())


def test_anchors_are_read_and_saved(run, world):
    wait_for(lambda: world.agent.value("ranging.distance6"))
    listed = run("anchors", world.agent.uri, "--save", "room.yaml", "--json").json["anchors"]
    nodes = {number: tuple(node.stored) for number, node in world.nodes.items()}
    assert {int(number): tuple(place) for number, place in listed.items()} == nodes
    assert {n: tuple(place) for n, place in read_anchors("room.yaml").items()} == nodes


def test_only_nodes_that_differ_are_written_and_each_once(run, world):
    wait_for(lambda: world.agent.value("ranging.distance6"))
    moved = {1: (3.1, -2.9, 2.75), 4: (0.3, -3, 0.1)}
    write_anchors("new.yaml", world.anchors | moved)
    one_lost = dropping(lambda datagram, upward: upward and address(datagram) == (6, 1))
    with Proxy(world.agent.uri, change=one_lost) as proxy:
        assert run("anchors", proxy.uri, "--write", "new.yaml").status == 0
    assert [world.nodes[number].eeprom_writes for number in range(6)] == [0, 1, 0, 0, 1, 0]
    assert all(np.allclose(world.nodes[number].stored, moved[number]) for number in moved)


def test_a_blank_form_or_an_unheard_node_writes_nothing(run, world):
    wait_for(lambda: world.agent.value("ranging.distance6"))
    write_anchors("blank.yaml", dict.fromkeys(range(6), (0, 0, 0)))
    write_anchors("more.yaml", world.anchors | {0: (1, 1, 1), 7: (2, 2, 2)})
    assert "at one point" in run("anchors", world.agent.uri, "--write", "blank.yaml").error
    assert "not hear anchor 7" in run("anchors", world.agent.uri, "--write", "more.yaml").error
    assert not any(node.eeprom_writes for node in world.nodes.values())
