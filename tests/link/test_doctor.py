import json

import pytest
from support.proxy import loopback_socket, uri_of
from support.virtual import room, start_world, wait_for

from crazyflie_uwb.link.doctor import check_firmware, examine
from crazyflie_uwb.link.vehicle import connect

NAMES = ["link", "firmware", "module", "deck", "estimator", "battery", "anchors", "geometry"]


def failures(world, **options):
    with connect(world.agent.uri) as vehicle:
        checks = examine(vehicle, patience=0, **options)
    return {check.name: check.detail for check in checks if not check.ok}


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
        (lambda agent: agent.set_parameter("loco.mode", 3), "deck", "param preset"),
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
