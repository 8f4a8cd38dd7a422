"""`cfuwb steer` as it is typed."""

import io
import json
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.steering import assert_landed, kinds, table
from support.virtual import room, start_world

from crazyflie_uwb.experiment.experiment import Experiment
from crazyflie_uwb.formats.anchors import write_anchors
from crazyflie_uwb.virtual.imitation.hardware import Hardware

# Every use is refused before anything is sent.
NOBODY = ["--agent", "udp://127.0.0.1:1", "--mobile", "udp://127.0.0.1:2"]


def naming(world):
    mobile = [word for uri in world.uris[1:] for word in ("--mobile", uri)]
    return ["steer", "--agent", world.agent.uri, *mobile, "--mocap", "virtual"]


def assert_untouched(world):
    assert not any(vehicle.armed or vehicle.setpoints for vehicle in world.vehicles)


def test_the_papers_experiment_doubles_the_determinant_on_a_poor_link_and_replays(run, tmp_path):
    result = run(
        "steer", "--virtual", "--duration", 12, "--loss", 0.05, "--latency", 0.03, "--json"
    )
    assert result.json["det_final"] >= 2 * result.json["det_initial"]
    assert 0.3 < result.json["det_initial"] < 0.7  # the agent has settled at about 1 m
    assert "coplanar" in result.err
    folder = tmp_path / result.json["folder"]
    assert {file.name for file in folder.glob("*.png")} == {"determinant.png", "paths.png"}
    assert json.loads((folder / "summary.json").read_text()) == result.json
    assert "mobile anchor 0" in (folder / "report.html").read_text()
    replayed = run("replay", folder, "--json", "--no-plots").json
    assert replayed["ranges_used"] > 1000
    assert replayed["onboard_rmse"] < 0.3  # so the truth is on the agent's clock
    assert replayed["position_rmse"] < 0.4  # over floor anchors, height can pass for range offset


def test_two_anchors_keep_every_limit_from_floor_to_floor(run, tmp_path):
    """The best place for one is over the table, and the agent faces +y."""
    scenario = room(anchors=[(-3, -1, 0), (3, -1, 0), (3, 1, 0), (-3, 1, 0)], mobile=2)
    with start_world(scenario) as world:
        world.agent.move_to((0, 0, 0), yaw=math.pi / 2)
        world.agent.release()
        write_anchors(tmp_path / "anchors.yaml", world.anchors)
        limits = ["--box", -2, -2, 0, 2, 2.2, 1.6, "--standoff", 0.7, "--separation", 0.8]
        limits += ["--keep-out", "-0.4,0.8,0,1.9,1.9,0.6", "--anchors", "anchors.yaml"]
        result = run(*naming(world), *limits, "--duration", 4, "--out", "f", "--no-plots", "--json")
        assert result.json["det_final"] > result.json["det_initial"]
        for vehicle in world.vehicles:
            assert_landed(vehicle)
        assert not any(node.eeprom_writes for node in world.nodes.values())
        assert not world.agent.external
        assert world.agent.parameter("cfuwb.startGiven") == 0
    rows = table(tmp_path / "f")
    truth = np.genfromtxt(tmp_path / "f" / "truth.csv", delimiter=",", names=True)
    agent = np.array([np.interp(rows["t"], truth["t"], truth[axis]) for axis in "xyz"]).T
    first, second = (np.array([rows[axis + k] for axis in "xyz"]).T for k in "01")
    assert first[(agent[:, 2] > 0.05).argmax(), 2] > 0.3  # the anchors go up first
    assert np.linalg.norm(first - second, axis=1).min() > 0.8
    for path in first, second:
        assert np.linalg.norm(path - agent, axis=1).min() > 0.7
        assert ((path > (-2, -2, -0.05)) & (path < (2, 2.2, 1.6))).all()
        assert not ((path > (-0.4, 0.8, -1)) & (path < (1.9, 1.9, 0.6))).all(axis=1).any()


def test_a_dry_run_checks_all_and_arms_nothing(run, world, tmp_path):
    checks = run(*naming(world), "--dry-run", "--json").json["checks"]
    assert {"agent heading", "mobile 0 mocap", "mobile 0 route"} <= {c["name"] for c in checks}
    assert all(check["ok"] for check in checks)
    assert_untouched(world)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("terminal", "cause"), [(False, "give --yes"), (True, "was not yes")])
def test_real_vehicles_are_armed_only_after_a_yes(run, world, monkeypatch, terminal, cause):
    monkeypatch.setattr(Experiment, "is_virtual", False)
    monkeypatch.setattr(sys, "stdin", io.StringIO("no\n" if terminal else "yes\n"))
    monkeypatch.setattr(sys.stdin, "isatty", lambda: terminal)
    result = run(*naming(world))
    assert result.status == 1
    assert cause in result.err
    assert_untouched(world)


def test_after_a_yes_an_anchor_with_stock_firmware_flies(run, monkeypatch):
    stock = iter([False, True])
    monkeypatch.setattr(
        "crazyflie_uwb.virtual.imitation.room.Hardware",
        lambda options, *parts: Hardware(replace(options, stock=next(stock)), *parts),
    )
    monkeypatch.setattr(Experiment, "is_virtual", False)
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    with start_world() as world:
        words = ["--hover", 0, 0, 0.6, "--duration", 1, "--no-plots", "--json"]
        assert run(*naming(world), *words).json["det_final"] > 0
        assert "velocity" in kinds(world.mobile[0])
        for vehicle in world.vehicles:
            assert_landed(vehicle)


def test_a_failed_check_is_one_message(run, world):
    world.mobile[0].battery = 3.3
    assert "mobile 0 battery: 3.30 V" in run(*naming(world)).error
    assert_untouched(world)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give --agent and --mobile and --mocap"),
        (["--virtual", "--mocap", "virtual"], "leave --mocap out"),
        (["--virtual", "--duration", "nan"], "duration"),
        (["--virtual", "--law", "papr"], "did you mean paper"),
        (["--virtual", "--box", 0, 0, 1, 1, 1, 1], "box is empty"),
        (["--virtual", "--standoff", -1], "standoff"),
        (["--virtual", "--max-speed", 9], "max_speed"),
        (["--virtual", "--heading", "inf"], "heading"),
        (["--virtual", "--node", 0], "node's id"),
        (["--virtual", "--node", 4, "--node", 5], "one --node for each"),
        ([*NOBODY, "--mocap", "virtual", "--loss", 0.1], "go with --virtual"),
        ([*NOBODY, "--mocap", "vikon"], "did you mean vicon"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(run, tmp_path, words, cause):
    assert cause in run("steer", *words).error
    assert not list(tmp_path.iterdir())


def test_a_recording_is_not_overwritten(run, tmp_path):
    (tmp_path / "imu.csv").write_text("kept")
    assert "already holds" in run("steer", "--virtual", "--out", tmp_path).error


def test_a_missing_extra_is_one_message_with_the_remedy(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "motioncapture", None)
    assert "pip install '.[mocap]'" in run("steer", *NOBODY, "--mocap", "mock").error
