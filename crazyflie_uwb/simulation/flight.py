"""One closed-loop flight of a scenario."""

from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.closed_loop import ClosedLoop
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.geometry import determinants
from crazyflie_uwb.formats.recording import Imu, Ranges, Recording, Track
from crazyflie_uwb.planning.paper_law import PaperLaw
from crazyflie_uwb.simulation.path import setpoints
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import SensorErrors

STEERING_RATE = 50  # Hz


@dataclass(frozen=True)
class Flight:
    """A row for each IMU sample, but `anchors` and `det` have one for each of `steering_t`."""

    t: Floats
    setpoint: Floats
    truth: Records
    estimate: Records
    steering_t: Floats
    anchors: Floats
    det: Floats
    recording: Recording


def fly(scenario: Scenario, errors: SensorErrors, law: PaperLaw | None) -> Flight:
    """With no law, the mobile anchors stay where they start."""
    t = np.arange(len(errors.accel)) / scenario.imu.rate
    loop = _prepare(scenario, errors, t)
    fixed_count = len(scenario.anchors)
    places, commands = loop.carriers["position"], loop.carriers["command"]
    steps, anchors = [], []
    while loop.done < len(t):
        estimate = loop.advance(round(scenario.imu.rate / STEERING_RATE))["estimate"][-1]
        steps.append(loop.done - 1)
        anchors.append(places.copy())
        if law is not None and estimate["valid"]:
            commands[fixed_count:] = law.commands(
                estimate["position"], places[:fixed_count], places[fixed_count:]
            )
        else:
            commands[:] = 0

    truth, anchor_tracks = loop.outputs["truth"], np.array(anchors)
    return Flight(
        t=t,
        setpoint=loop.inputs["setpoint"]["position"],
        truth=truth,
        estimate=loop.outputs["estimate"],
        steering_t=t[steps],
        anchors=anchor_tracks,
        det=determinants(truth["position"][steps], anchor_tracks),
        recording=_recording(loop.outputs, errors, t),
    )


def _prepare(scenario: Scenario, errors: SensorErrors, t: Floats) -> ClosedLoop:
    """As in the paper, the filter knows where the agent starts."""
    start = scenario.agent.waypoints[0]
    estimator = Estimator(scenario.profile, scenario.settings)
    estimator.set_position(start)
    estimator.set_heading(0.0)
    places = [*scenario.anchors, *scenario.mobile_anchors]
    loop = ClosedLoop(estimator, start, len(places), len(t), 1 / scenario.imu.rate)

    carriers, steering = loop.carriers, scenario.steering
    carriers["position"] = places
    carriers["max_speed"] = steering.max_speed
    carriers["max_acceleration"] = steering.max_acceleration
    carriers["floor"] = steering.floor
    carriers["floor"][: len(scenario.anchors)] = -np.inf

    inputs, wanted = loop.inputs, loop.inputs["setpoint"]
    wanted["position"], wanted["velocity"], wanted["acceleration"] = setpoints(scenario.agent, t)
    inputs["accel_error"], inputs["gyro_error"] = errors.accel, errors.gyro
    inputs["carrier"][errors.range_step] = inputs["anchor_id"][errors.range_step] = errors.anchor
    inputs["range_error"][errors.range_step] = errors.range
    return loop


def _recording(outputs: Records, errors: SensorErrors, t: Floats) -> Recording:
    ranges = outputs["range"][errors.range_step]
    return Recording(
        Imu(t, outputs["accel"], outputs["gyro"]),
        Ranges(t[errors.range_step], errors.anchor, ranges["range"], ranges["anchor"]),
        Track(t, outputs["truth"]["position"], outputs["truth"]["attitude"]),
    )
