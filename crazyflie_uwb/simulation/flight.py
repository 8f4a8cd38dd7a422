"""One closed-loop flight of a scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.closed_loop import ClosedLoop
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.geometry import determinants
from crazyflie_uwb.formats.recording import Imu, Ranges, Recording, Track
from crazyflie_uwb.planning.steering import SteeringLaw
from crazyflie_uwb.simulation.path import setpoints
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import SensorErrors

STEERING_RATE = 50  # Hz
_MISSED_TURNS = 10  # after which an anchor counts as no longer heard


@dataclass(frozen=True)
class Flight:
    """The first four have a row for each IMU sample, and the next five for each steering step."""

    t: Floats
    setpoint: Floats
    truth: Records
    estimate: Records
    steering_t: Floats
    agent: Floats
    anchors: Floats
    heard: NDArray[np.bool_]
    det: Floats
    recording: Recording


def fly(scenario: Scenario, errors: SensorErrors, law: SteeringLaw | None) -> Flight:
    """With no law, the mobile anchors stay where they start."""
    t = np.arange(len(errors.accel)) / scenario.imu.rate
    loop = _prepare(scenario, errors, t)
    # As in the paper, the filter knows where the agent starts.
    start, estimator = scenario.agent.waypoints[0], Estimator(scenario.profile, scenario.settings)
    estimator.set_position(start)
    estimator.set_heading(0.0)
    patience = _MISSED_TURNS * len(loop.carriers) / scenario.ranges.rate
    loop.fly(estimator, start, law.core if law else None, patience)

    truth = loop.outputs["truth"]
    agent = truth["position"][loop.rows]
    # An anchor on the agent adds nothing to the determinant, and nor does one that is not heard.
    counted = np.where(loop.heard[:, :, None], loop.places, agent[:, None])
    return Flight(
        t=t,
        setpoint=loop.inputs["setpoint"]["position"],
        truth=truth,
        estimate=loop.outputs["estimate"],
        steering_t=t[loop.rows],
        agent=agent,
        anchors=loop.places,
        heard=loop.heard,
        det=determinants(agent, counted),
        recording=_recording(loop.outputs, t),
    )


def _prepare(scenario: Scenario, errors: SensorErrors, t: Floats) -> ClosedLoop:
    places, rate = [*scenario.anchors, *scenario.mobile_anchors], scenario.imu.rate
    loop = ClosedLoop(len(places), len(t), 1 / rate, round(rate / STEERING_RATE), scenario.floor)

    carriers, steering = loop.carriers, scenario.steering
    carriers["position"] = places
    carriers["max_speed"] = steering.max_speed
    carriers["max_acceleration"] = steering.max_acceleration
    carriers["lag"] = steering.lag
    carriers["max_range"] = scenario.ranges.max_range or np.inf
    carriers["floor"] = scenario.floor
    carriers["floor"][: len(scenario.anchors)] = -np.inf

    inputs, wanted = loop.inputs, loop.inputs["setpoint"]
    wanted["position"], wanted["velocity"], wanted["acceleration"] = setpoints(scenario.agent, t)
    inputs["accel_error"], inputs["gyro_error"] = errors.accel, errors.gyro
    inputs["carrier"][errors.range_step] = inputs["anchor_id"][errors.range_step] = errors.anchor
    inputs["range_error"][errors.range_step] = errors.range
    return loop


def _recording(outputs: Records, t: Floats) -> Recording:
    ranged = outputs["ranged"].astype(bool)
    ranges = outputs["range"][ranged]
    return Recording(
        Imu(t, outputs["accel"], outputs["gyro"]),
        Ranges(t[ranged], ranges["id"].astype(np.int64), ranges["range"], ranges["anchor"]),
        Track(t, outputs["truth"]["position"], outputs["truth"]["attitude"]),
    )
