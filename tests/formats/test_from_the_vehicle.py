"""From a virtual vehicle's card, through `cfuwb download`, into `replay`."""

import numpy as np
import pytest
from support.virtual import start_world, wait_for

from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.errors import CfuwbWarning
from crazyflie_uwb.formats.anchors import write_anchors


def start_card(world):
    wait_for(lambda: world.agent.parameter("usd.canLog"), timeout=60)
    world.agent.set_parameter("usd.logging", 1)


def download(run, vehicle):
    vehicle.set_parameter("usd.logging", 0)
    wait_for(lambda: vehicle.card_log)
    assert run("download", vehicle.uri, "log00", "--json").json["bytes"] == len(vehicle.card_log)


def test_the_modules_log_replays_bit_for_bit_and_names_its_gap(run, tmp_path):
    with start_world() as world:
        vehicle = world.agent
        vehicle.set_parameter("cfuwb.usdEvents", 1)
        start_card(world)
        world.wait(2.4)
        before, vehicle.faults.card_loss = world.time, 1
        world.wait(0.05)
        after, vehicle.faults.card_loss = world.time, 0
        world.wait(1.3)
        download(run, vehicle)
    with pytest.warns(CfuwbWarning, match="gap"):
        result = replay(tmp_path / "log00")
    assert result.journal.snapshots_checked > 0
    assert result.journal.snapshots_differing == 0
    (gap,) = result.journal.gaps
    assert before - 0.1 < gap.time < after
    assert np.linalg.norm(result.estimates["position"][-1] - vehicle.position) < 0.5


def test_a_stock_log_replays_with_the_anchors_given(run, tmp_path):
    with start_world(stock=True) as world:
        start_card(world)
        world.wait(1.5)
        download(run, world.agent)
    write_anchors(tmp_path / "lab.yaml", {id: node.position for id, node in world.nodes.items()})
    result = replay(tmp_path / "log00", anchors=tmp_path / "lab.yaml")
    assert np.linalg.norm(result.estimates["position"][-1] - world.agent.position) < 0.5
