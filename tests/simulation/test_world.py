"""The airframe, the floor, the IMU and the stock PID."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import butter, lfilter
from support import take_offs
from support.bench import Bench
from support.virtual import room

from crazyflie_uwb import load_scenario, simulate
from crazyflie_uwb.simulation.scenario import CRAZYFLIE_IMU, Scenario

TRIPODS = load_scenario("tripods").model_dump()


@pytest.fixture(scope="module")
def flight():
    return take_offs.flown(take_offs.lab(take_offs.BOX, 12), 0)[0]


def test_the_agent_rests_with_no_position_given_and_then_takes_off(flight):
    resting, truth = flight.t < 4, flight.truth
    assert (truth["position"][resting] == np.float32([0.3, 0.2, 0.03])).all()
    assert not truth["motors"]["thrust"][resting].any()
    assert flight.estimate["position_sd"][0].min() > 1
    assert truth["position"][-2000:].mean(axis=0) == approx((0.3, 0.2, 1), abs=0.25)


def test_the_take_off_starts_from_the_estimate_and_not_from_the_truth(flight):
    assert flight.setpoint[4000] == approx(flight.estimate["position"][4000], abs=1e-6)
    assert flight.setpoint[7000] == approx((0.3, 0.2, 1))


def test_the_imu_is_biased_and_shakes_only_with_the_motors_as_real_logs_show(flight):
    accel = flight.recording.imu.accel - flight.truth["specific_force"]
    resting, flying = accel[500:4000], accel[8000:]
    assert 0.05 < np.linalg.norm(resting.mean(axis=0)) < 0.6
    assert resting.std(axis=0) == approx([0.011] * 3, rel=0.2)
    assert flying.std(axis=0) == approx([0.39] * 3, rel=0.2)


def test_the_filters_are_the_firmwares_butterworths():
    quiet = {"rate": 1000, "accel_noise": 0, "gyro_noise": 0, "low_pass": True}
    flight, _ = take_offs.flown(take_offs.lab(take_offs.BOX, 9, imu=quiet), 0)
    truth, imu, up = flight.truth, flight.recording.imu, np.array([0, 0, 9.81])
    for read, true, cutoff in (
        (imu.accel - up, truth["specific_force"] - up, 30),
        (imu.gyro, truth["rate"], 80),
    ):
        assert np.abs(read - true).max() > 0.01
        np.testing.assert_allclose(read, lfilter(*butter(2, cutoff, fs=1000), true.T).T, atol=1e-4)


def test_several_ranges_fit_in_one_imu_period():
    slow = CRAZYFLIE_IMU.model_dump() | {"rate": 250}
    flight, scores = take_offs.flown(take_offs.lab(take_offs.BOX, 10, imu=slow), 0)
    assert len(flight.recording.ranges.t) == 4000
    assert scores["position_rmse"] < 0.3 and not scores["grounded"]


def test_mobile_anchors_take_off_too_and_in_the_fixed_arm_stay_at_their_place():
    flights = simulate(Scenario.model_validate(TRIPODS | {"duration": 12}), 1).flights()
    fixed, mobile = (flights[arm].anchors[:, -1] for arm in ("fixed", "mobile"))
    assert fixed[0] == approx((2, 0, 0.03)) and mobile[150] == approx((2, 0, 0.03))
    assert fixed[-1] == approx((2, 0, 0.5), abs=0.03)
    assert np.linalg.norm(mobile[-1] - fixed[-1]) > 0.5


def hovering_on_mocap(mass):
    bench = Bench(room(vehicle={"mass": mass}, imu="crazyflie"))
    agent = bench.agent

    def fly(seconds, send, *arguments):
        heights = []

        def step():
            agent.loc.send_extpos(agent.position)
            getattr(agent.commander, send)(*arguments)
            heights.append(agent.position[2])

        bench.run(seconds, step)
        return np.array(heights)

    fly(1, "send_stop_setpoint")
    agent.arm()
    assert fly(14, "send_position_setpoint", 0, 0, 1, 0)[-1] == approx(1, abs=0.05)
    return agent, fly


@pytest.mark.parametrize(("mass", "least", "most"), [(0.027, 0, 0.04), (0.040, 0.15, 0.6)])
def test_a_heavy_vehicle_drops_when_the_kind_of_setpoint_changes(mass, least, most):
    _, fly = hovering_on_mocap(mass)
    assert least <= 1 - fly(3, "send_hover_setpoint", 0, 0, 0, 1).min() < most


def test_the_stock_pid_flies_no_faster_than_its_limit():
    agent, fly = hovering_on_mocap(0.030)
    fly(2, "send_position_setpoint", 20, 0, 1, 0)
    assert agent.velocity[0] == approx(1.1, abs=0.15)
