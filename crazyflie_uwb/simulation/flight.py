"""One closed-loop flight of a scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.closed_loop import ClosedLoop
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.flow_deck import POLL_PERIOD
from crazyflie_uwb.core.geometry import determinants
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.samples import (
    NO_RANGES,
    Distances,
    Flows,
    Imu,
    Ranges,
    Recording,
    Tdoas,
    Track,
    unless_empty,
)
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
    if scenario.flow_deck or scenario.ranges.mode != "twr":
        raise CfuwbError("the estimator fuses only two-way ranges, so cannot fly this scenario")
    t = np.arange(len(errors.build.imu_errors)) / scenario.imu.rate
    loop = _prepare(scenario, errors, t)
    estimator = Estimator(scenario.profile, scenario.settings)
    if not scenario.take_off:  # as in the paper, the filter knows where the agent starts
        estimator.set_position(scenario.agent.waypoints[0])
    if scenario.agent.heading is not None:
        estimator.set_heading(scenario.agent.heading)
    loop.fly(estimator, law.core if law else None)

    truth = loop.outputs["truth"]
    agent = truth["position"][loop.rows]
    # An anchor on the agent adds nothing to the determinant, and nor does one that is not heard.
    counted = np.where(loop.heard[:, :, None], loop.places, agent[:, None])
    return Flight(
        t=t,
        setpoint=loop.outputs["setpoint"],
        truth=truth,
        estimate=loop.outputs["estimate"],
        steering_t=t[loop.rows],
        agent=agent,
        anchors=loop.places,
        heard=loop.heard,
        det=determinants(agent, counted),
        recording=_recording(loop, t),
    )


def _prepare(scenario: Scenario, errors: SensorErrors, t: Floats) -> ClosedLoop:
    count, rate = len(scenario.anchors) + len(scenario.mobile_anchors), scenario.imu.rate
    loop = ClosedLoop(errors.build, count, len(errors.range), round(rate / STEERING_RATE))
    _place_carriers(loop.carriers, scenario)
    agent, take_off = scenario.agent, scenario.take_off
    if take_off:
        loop.place(
            (*agent.waypoints[0][:2], scenario.floor), agent.yaw, round(take_off.rest * rate)
        )
    else:
        loop.place(agent.waypoints[0], agent.yaw, None)
    loop.native.yaw = agent.heading or 0.0
    loop.native.tdoa = scenario.ranges.mode != "twr"
    loop.native.stock = scenario.vehicle.controller == "stock"
    loop.native.patience = _MISSED_TURNS * count / scenario.ranges.rate

    inputs, ranges = loop.inputs, loop.ranges
    motion, inputs["lift_off"] = setpoints(scenario, t)
    inputs["position"], inputs["velocity"], inputs["acceleration"] = motion
    ranges["step"], ranges["carrier"] = errors.range_step, errors.anchor
    ranges["partner"], ranges["error"] = errors.partner, errors.range
    ranges["floor_error"] = errors.on_floor
    return loop


def _place_carriers(carriers: Records, scenario: Scenario) -> None:
    fixed, steering = len(scenario.anchors), scenario.steering
    carriers["position"] = [*scenario.anchors, *scenario.mobile_anchors]
    carriers["height"] = carriers["position"][:, 2]
    if scenario.take_off:
        carriers["position"][fixed:, 2] = scenario.floor
    carriers["max_speed"] = steering.max_speed
    carriers["max_acceleration"] = steering.max_acceleration
    carriers["lag"] = steering.lag
    carriers["max_range"] = scenario.ranges.max_range or np.inf
    carriers["floor"] = scenario.floor
    carriers["floor"][:fixed] = -np.inf


def _recording(loop: ClosedLoop, t: Floats) -> Recording:
    imu, truth = loop.outputs["imu"], loop.outputs["truth"]
    turns = loop.ranges[loop.ranges["heard"] > 0]
    when, anchor, value = t[turns["step"]], turns["carrier"].astype(np.int64), turns["value"]
    ranges, tdoa = Ranges(when, anchor, value, turns["position"]), None
    if loop.native.tdoa:
        partner, places = turns["partner"].astype(np.int64), turns["partner_position"]
        ranges, tdoa = NO_RANGES, Tdoas(when, partner, anchor, value, places, turns["position"])
    heights, flows = (
        loop.polls[loop.polls["reading"][f] > 0] for f in ("has_distance", "has_flow")
    )
    counts = np.column_stack([flows["reading"]["dx"], flows["reading"]["dy"]])
    return Recording(
        Imu(t, imu["accel"], imu["gyro"]),
        ranges,
        Track(t, truth["position"], truth["attitude"]),
        tdoa=tdoa,
        tof=unless_empty(Distances(t[heights["step"]], heights["reading"]["distance"])),
        flow=unless_empty(Flows(t[flows["step"]], counts, np.full(len(flows), POLL_PERIOD))),
    )
