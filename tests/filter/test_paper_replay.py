"""`cfuwb replay --profile paper` over the real flights."""

import json

import numpy as np
import pytest
from support.flights import FLIGHTS

from crazyflie_uwb import replay


def test_circle_xy_is_within_45_cm(cfuwb, data, tmp_path):
    flight = data("flights/utias-circle_xy")
    done = cfuwb("replay", flight, "--profile", "paper", "--out", "out", "--no-plots", "--json")
    assert done.returncode == 0, done.stderr
    reported = json.loads(done.stdout)["position_rmse"]
    assert reported <= 0.45

    estimate, truth = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (tmp_path / "out" / "estimate.csv", flight / "truth.csv")
    )
    truth = truth[(truth["t"] >= estimate["t"][0] + 5) & (truth["t"] <= estimate["t"][-1])]
    errors = [np.interp(truth["t"], estimate["t"], estimate[axis]) - truth[axis] for axis in "xyz"]
    assert reported == pytest.approx(np.sqrt(np.square(errors).sum(axis=0).mean()), abs=0.005)


@pytest.mark.parametrize("name", FLIGHTS)
def test_every_flight_runs_through(data, name):
    result = replay(data(f"flights/{name}"), "paper")
    recording, estimates = result.recording, result.estimates
    assert len(estimates) == len(recording.imu.t)
    assert all(np.isfinite(estimates[field]).all() for field in estimates.dtype.names)
    assert result.counters.ranges_used > 0.9 * len(recording.ranges.t)
    nearest = np.searchsorted(recording.imu.t, recording.truth.t).clip(max=len(estimates) - 1)
    errors = np.linalg.norm(estimates["position"][nearest] - recording.truth.position, axis=1)
    assert np.median(errors) < 1
