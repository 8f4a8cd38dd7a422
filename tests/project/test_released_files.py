"""The second promise: what users stored with a release opens, whole."""

import dataclasses
import json

import numpy as np
import pytest
import yaml
from support.released import FIRST, SECOND

from crazyflie_uwb import (
    VirtualWorld,
    accuracy,
    load_scenario,
    read_anchors,
    read_recording,
    replay,
    simulate,
)
from crazyflie_uwb.formats.parameters import read_parameters


def stored(name, release=FIRST):
    return yaml.safe_load((release / name).read_text())


def holds(loaded, written):
    if isinstance(written, dict):
        return all(holds(loaded[key], value) for key, value in written.items())
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(loaded, written, strict=True))
    return loaded == written


@pytest.mark.parametrize(("folder", "track"), [("simulated", "truth"), ("logged", "onboard")])
def test_a_recording_gives_back_every_number(folder, track):
    recording = read_recording(FIRST / folder)
    imu, ranges, path = recording.imu, recording.ranges, getattr(recording, track)
    columns = {
        "imu": (imu.t, imu.accel, imu.gyro),
        "ranges": (ranges.t, ranges.anchor, ranges.range, ranges.position),
        track: (path.t, path.position, *([] if path.attitude is None else [path.attitude])),
    }
    for name, read in columns.items():
        written = np.loadtxt(FIRST / folder / f"{name}.csv", delimiter=",", skiprows=1)
        np.testing.assert_allclose(np.column_stack(read), written, rtol=1e-6, atol=1e-6)


def test_a_recording_of_every_sensor_gives_back_every_number_and_replays():
    recording = read_recording(SECOND / "sensors")
    imu, tdoa, flow, truth = recording.imu, recording.tdoa, recording.flow, recording.truth
    columns = {
        "imu": (imu.t, imu.accel, imu.gyro),
        "tdoa": dataclasses.astuple(tdoa),
        "tof": (recording.tof.t, recording.tof.distance),
        "flow": (flow.t, flow.counts, flow.dt),
        "truth": (truth.t, truth.position, truth.attitude),
    }
    for name, read in columns.items():
        written = np.loadtxt(SECOND / "sensors" / f"{name}.csv", delimiter=",", skiprows=1)
        np.testing.assert_allclose(np.column_stack(read), written, rtol=1e-6, atol=1e-6)
    then = json.loads((SECOND / "sensors.json").read_text())
    assert accuracy(replay(recording)).position_rmse < 1.5 * then["position_rmse"]


def test_a_usd_log_of_every_sensor_gives_every_sample_and_replays():
    recording = read_recording(SECOND / "module.usd")
    counts = {name: len(series.t) for name, series in recording.sensors.items()}
    assert {"imu": len(recording.imu.t), **counts} == {
        "imu": 1505,
        "tdoa": 602,
        "tof": 75,
        "flow": 294,
    }
    estimates = replay(SECOND / "module.usd").estimates
    assert estimates["valid"][-1]
    np.testing.assert_allclose(estimates["position"][-1], (0, 0, 1), atol=0.3)


def test_a_simulated_recording_replays_close_to_its_truth():
    assert accuracy(replay(FIRST / "simulated")).position_rmse < 0.3


def test_a_usd_log_gives_every_sample_and_replays():
    recording = read_recording(FIRST / "module.usd")
    assert (len(recording.imu.t), len(recording.ranges.t)) == (3530, 564)
    result = replay(FIRST / "module.usd")
    assert result.counters.ranges_used > 450
    assert result.estimates["valid"][-1]
    np.testing.assert_allclose(result.estimates["position"][-1], (0, 0, 0), atol=0.3)


def test_anchors_keep_their_ids_and_places():
    written = {id: [place[axis] for axis in "xyz"] for id, place in stored("anchors.yaml").items()}
    for source in "anchors.yaml", "logged/anchors.csv":
        assert {id: list(place) for id, place in read_anchors(FIRST / source).items()} == written


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_a_vehicle_takes_every_stored_parameter(release):
    rows = stored("parameters.yaml", release)["params"]
    written = {name: row["stored_value"] for name, row in rows.items()}
    assert read_parameters(release / "parameters.yaml") == written
    agent = VirtualWorld().agent
    for name, value in written.items():
        agent.set_parameter(name, value)
        assert agent.parameter(name) == pytest.approx(value)


def test_a_scenario_keeps_every_key_and_its_meaning():
    scenario = load_scenario(FIRST / "lab.yaml")
    assert holds(scenario.model_dump(), stored("lab.yaml"))
    flights = simulate(scenario, 1).flights()
    # The stored recording is this scenario's first trial: the same start, timing and noise.
    then, now = read_recording(FIRST / "simulated"), flights["mobile"].recording
    np.testing.assert_allclose(now.truth.position[0], then.truth.position[0])
    np.testing.assert_allclose(now.imu.accel[0], then.imu.accel[0], atol=1e-6)
    np.testing.assert_allclose(now.ranges.t, then.ranges.t)
    np.testing.assert_allclose(now.ranges.range[:5], then.ranges.range[:5], atol=1e-6)


@pytest.mark.parametrize("name", ["perches.yaml", "tdoa.yaml"])
def test_a_later_scenario_keeps_every_key(name):
    written, loaded = stored(name, SECOND), load_scenario(SECOND / name).model_dump()
    # These stand for whole tables of figures.
    assert written.pop("imu") == "crazyflie" and loaded["imu"]["low_pass"]
    for key in "flow_deck", "take_off":
        assert bool(written.pop(key, False)) == bool(loaded[key])
    assert [key for key in written if not holds(loaded[key], written[key])] == []


def test_the_papers_scenario_gives_the_numbers_that_it_did():
    scores = simulate("paper", 4, workers=1).scores
    assert scores["fixed"]["position_rmse"].mean() == pytest.approx(0.079125, rel=1e-3)
    assert scores["mobile"]["position_rmse"].mean() == pytest.approx(0.065504, rel=1e-3)
