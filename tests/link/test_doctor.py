import json

import numpy as np
import pytest
from support.proxy import loopback_socket, uri_of
from support.virtual import ANCHORS, room, start_world, wait_for

from crazyflie_uwb.link.doctor import check_firmware, examine
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual.imitation.stock_parameters import STOCK_PARAMETERS

NAMES = ["link", "firmware", "module", "deck", "estimator", "battery", "anchors", "geometry"]


def failures(world, **options):
    with connect(world.agent.uri) as vehicle:
        checks = examine(vehicle, patience=0, **options)
    return {check.name: check.detail for check in checks if not check.ok}


@pytest.mark.images
def test_a_sound_vehicle_passes_and_is_not_written_to(run, world):
    checks = run("doctor", world.agent.uri, "--json").json["checks"]
    assert [check["name"] for check in checks if check["ok"]] == NAMES
    assert world.agent.parameter_writes == 0


def test_stock_firmware_lacks_only_the_module(run):
    with start_world(stock=True) as world:
        wait_for(lambda: world.time > 1)
        result = run("doctor", world.agent.uri, "--json")
        world.agent.set_parameter("stabilizer.estimator", 1)
        assert "stabilizer.estimator=2" in failures(world)["estimator"]
    (failed,) = [check for check in json.loads(result.out)["checks"] if not check["ok"]]
    assert result.status == 1 and failed["name"] == "module" and "flash" in failed["detail"]


def test_a_dead_link_is_a_failed_check(run):
    with loopback_socket() as gone:
        uri = uri_of(gone)
    result = run("doctor", uri, "--json")
    assert json.loads(result.out)["checks"][0]["ok"] is False and uri in result.error


@pytest.mark.parametrize(
    ("spoil", "name", "remedy"),
    [
        (lambda agent: setattr(agent, "battery", 3.3), "battery", "charge"),
        (lambda agent: setattr(agent.faults, "no_deck", True), "deck", "mount one"),
        (lambda agent: agent.set_parameter("loco.fwdToEstimator", 0), "deck", "param preset"),
    ],
)
def test_each_fault_comes_with_its_remedy(world, spoil, name, remedy):
    spoil(world.agent)
    assert remedy in failures(world)[name]


def test_with_no_anchor_heard_the_cause_is_named(world):
    world.agent.faults.no_ranges = True
    world.agent.reboot()
    failed = failures(world)
    assert list(failed) == ["estimator", "anchors", "geometry"]
    assert "no ranges arrive" in failed["estimator"] and "nodes on" in failed["anchors"]
    assert list(failures(world, ranging=False)) == ["estimator"]


def test_a_locked_vehicle_is_told_to_restart(vehicle):
    check = check_firmware(vehicle, {"supervisor.info": 1 << 6})
    assert not check.ok and "locked; restart" in check.detail


@pytest.mark.parametrize(
    ("anchors", "ok", "word"),
    [
        ([(-3, -3, 0), (3, -3, 0), (3, 3, 0), (-3, 3, 0)], True, "coplanar"),
        ([(x, 2, 0) for x in range(4)], False, "collinear"),
    ],
)
def test_a_plane_is_a_warning_and_a_line_a_failure(anchors, ok, word):
    with (
        start_world(room(anchors=anchors[1:], mobile_anchors=anchors[:1])) as world,
        connect(world.agent.uri) as vehicle,
    ):
        geometry = examine(vehicle, patience=0)[-1]
    assert (geometry.ok, geometry.warning) == (ok, ok) and word in geometry.detail


def swapped(nodes):
    nodes[0].stored, nodes[1].stored = nodes[1].stored, nodes[0].stored


def in_feet(nodes):
    for node in nodes.values():
        node.stored = tuple(np.divide(node.stored, 0.3048))


@pytest.mark.parametrize(("mistake", "named"), [(swapped, "0 and 1"), (in_feet, "feet")])
def test_a_mistake_that_shows_at_rest_fails_and_is_named(mistake, named):
    scenario = room(anchors=[*ANCHORS, (3, 3, 3)], agent={"waypoints": [(1.2, 0.7, 1)]})
    with start_world(scenario) as world:
        mistake(world.nodes)
        world.agent.move_to((1.2, 0.7, 0.6))
        assert named in failures(world)["geometry"]


def test_two_anchors_side_by_side_are_a_warning_that_names_both():
    with (
        start_world(room(anchors=[*ANCHORS, (-3, -2.95, 0)])) as world,
        connect(world.agent.uri) as vehicle,
    ):
        geometry = examine(vehicle, patience=0)[-1]
    assert geometry.ok and geometry.warning and geometry.detail.count("0 and 6") == 1


def deck_check(world):
    with connect(world.agent.uri) as vehicle:
        return {check.name: check for check in examine(vehicle, patience=0)}


def test_tdoa_and_a_flow_deck_are_named_and_flow_alone_needs_no_anchors():
    with start_world(room(ranges={"mode": "tdoa3"}, flow_deck=True)) as world:
        deck = deck_check(world)["deck"]
        assert deck.ok and deck.detail == "Loco deck, TDoA3; time of flight and optical flow"
        world.agent.set_parameter("tdoa3.hmTdoa", 0)
        assert "neither TDoA nor ranges" in failures(world)["deck"]
        world.agent.faults.no_deck = True
        checks = deck_check(world)
    assert checks["deck"].ok and "drifts" in checks["deck"].detail and "anchors" not in checks


def test_lighthouse_is_said_not_to_be_fused(monkeypatch):
    row = STOCK_PARAMETERS["deck.bcLighthouse4"]
    monkeypatch.setitem(STOCK_PARAMETERS, "deck.bcLighthouse4", row._replace(default=1))
    with start_world() as world:
        beside_loco = deck_check(world)["deck"]
        world.agent.faults.no_deck = True
        assert "does not fuse Lighthouse" in failures(world)["deck"]
    assert beside_loco.verdict == "warning" and "does not fuse Lighthouse" in beside_loco.detail
