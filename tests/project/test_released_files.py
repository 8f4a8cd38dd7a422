"""The second promise: what users stored with a release opens, whole."""

import numpy as np
import pytest
import yaml
from support.released import RELEASED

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


def stored(name):
    return yaml.safe_load((RELEASED / name).read_text())


def holds(loaded, written):
    if isinstance(written, dict):
        return all(holds(loaded[key], value) for key, value in written.items())
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(loaded, written, strict=True))
    return loaded == written


@pytest.mark.parametrize(("folder", "track"), [("simulated", "truth"), ("logged", "onboard")])
def test_a_recording_gives_back_every_number(folder, track):
    recording = read_recording(RELEASED / folder)
    imu, ranges, path = recording.imu, recording.ranges, getattr(recording, track)
    columns = {
        "imu": (imu.t, imu.accel, imu.gyro),
        "ranges": (ranges.t, ranges.anchor, ranges.range, ranges.position),
        track: (path.t, path.position, *([] if path.attitude is None else [path.attitude])),
    }
    for name, read in columns.items():
        written = np.loadtxt(RELEASED / folder / f"{name}.csv", delimiter=",", skiprows=1)
        np.testing.assert_allclose(np.column_stack(read), written, rtol=1e-6, atol=1e-6)


def test_a_simulated_recording_replays_close_to_its_truth():
    assert accuracy(replay(RELEASED / "simulated")).position_rmse < 0.3


def test_a_usd_log_gives_every_sample_and_replays():
    recording = read_recording(RELEASED / "module.usd")
    assert (len(recording.imu.t), len(recording.ranges.t)) == (3530, 564)
    result = replay(RELEASED / "module.usd")
    assert result.counters.ranges_used > 450
    assert result.estimates["valid"][-1]
    np.testing.assert_allclose(result.estimates["position"][-1], (0, 0, 0), atol=0.3)


def test_anchors_keep_their_ids_and_places():
    written = {id: [place[axis] for axis in "xyz"] for id, place in stored("anchors.yaml").items()}
    for source in "anchors.yaml", "logged/anchors.csv":
        assert {id: list(place) for id, place in read_anchors(RELEASED / source).items()} == written


def test_a_vehicle_takes_every_stored_parameter():
    written = {
        name: row["stored_value"] for name, row in stored("parameters.yaml")["params"].items()
    }
    assert read_parameters(RELEASED / "parameters.yaml") == written
    agent = VirtualWorld().agent
    for name, value in written.items():
        agent.set_parameter(name, value)
        assert agent.parameter(name) == pytest.approx(value)


def test_a_scenario_keeps_every_key_and_its_meaning():
    scenario = load_scenario(RELEASED / "lab.yaml")
    assert holds(scenario.model_dump(), stored("lab.yaml"))
    flights = simulate(scenario, 1).flights()
    # The stored recording is this scenario's first trial: the same start, timing and noise.
    then, now = read_recording(RELEASED / "simulated"), flights["mobile"].recording
    np.testing.assert_allclose(now.truth.position[0], then.truth.position[0])
    np.testing.assert_allclose(now.imu.accel[0], then.imu.accel[0], atol=1e-6)
    np.testing.assert_allclose(now.ranges.t, then.ranges.t)
    np.testing.assert_allclose(now.ranges.range[:5], then.ranges.range[:5], atol=1e-6)


def test_the_papers_scenario_gives_the_numbers_that_it_did():
    scores = simulate("paper", 4, workers=1).scores
    assert scores["fixed"]["position_rmse"].mean() == pytest.approx(0.079125, rel=1e-3)
    assert scores["mobile"]["position_rmse"].mean() == pytest.approx(0.065504, rel=1e-3)
