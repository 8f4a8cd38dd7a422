"""One closed-loop flight of a scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.closed_loop import RANGE, TDOA, ClosedLoop, Flyer
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.flow_deck import POLL_PERIOD
from crazyflie_uwb.core.geometry import determinants
from crazyflie_uwb.core.steering import Hindrance
from crazyflie_uwb.formats.samples import (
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
from crazyflie_uwb.simulation.scenario import SLOWEST_FILTERED, Scenario
from crazyflie_uwb.simulation.sensors import SensorErrors

STEERING_RATE = 50  # Hz
_MISSED_TURNS = 10  # after which an anchor counts as no longer heard


@dataclass(frozen=True)
class Flight:
    """The first four have a row for each IMU sample, and the others for each steering step.

    `anchors` is where they are. `told` and `told_sd` are what they say of that.
    """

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
    told: Floats
    told_sd: Floats
    phases: NDArray[np.uint8]
    hindrances: list[Hindrance]  # of each mobile anchor at the end; none without a law


def fly(scenario: Scenario, errors: SensorErrors, law: SteeringLaw | None) -> Flight:
    """With no law, the mobile anchors stay where they start."""
    t = np.arange(len(errors.build.imu_errors)) / scenario.imu.rate
    flyers = _mobile_flyers(scenario, errors) if law else []
    loop = _prepare(scenario, _agent(scenario, errors), t)
    loop.fly(law.core if law else None, flyers)

    truth, beacons, heard = loop.outputs["truth"], loop.anchors["beacon"], loop.anchors["heard"] > 0
    agent = truth["position"][loop.rows]
    # An anchor on the agent adds nothing to the determinant, and nor does one that is not heard.
    counted = np.where(heard[:, :, None], beacons["position"], agent[:, None])
    return Flight(
        t=t,
        setpoint=loop.outputs["setpoint"],
        truth=truth,
        estimate=loop.outputs["estimate"],
        steering_t=t[loop.rows],
        agent=agent,
        anchors=beacons["position"],
        heard=heard,
        det=determinants(agent, counted),
        recording=_recording(loop, t),
        told=beacons["told"],
        told_sd=beacons["told_sd"],
        phases=loop.anchors["phase"],
        hindrances=law.hindrances if law else [],
    )


def _flyer(scenario: Scenario, errors: SensorErrors, estimator: Estimator) -> Flyer:
    count = len(scenario.anchors) + len(scenario.mobile_anchors)
    flyer = Flyer(errors.build, estimator, errors.turns, count)
    flyer.native.tdoa = scenario.ranges.mode != "twr"
    flyer.native.stock = scenario.vehicle.controller == "stock"
    flyer.native.max_range = scenario.ranges.max_range or np.inf
    return flyer


def _agent(scenario: Scenario, errors: SensorErrors) -> Flyer:
    agent, estimator = scenario.agent, Estimator(scenario.profile, scenario.settings)
    flyer, start = _flyer(scenario, errors, estimator), agent.waypoints[0]
    if scenario.take_off:
        flyer.place((*start[:2], scenario.floor), agent.yaw)
    else:  # as in the paper, the filter knows where the agent starts
        flyer.place(start, agent.yaw, hovering=True)
        estimator.set_position(start)
    if agent.heading is not None:
        estimator.set_heading(agent.heading)
    return flyer


def _mobile_flyers(scenario: Scenario, errors: SensorErrors) -> list[Flyer]:
    """None with motion capture."""
    flyers = []
    for start, own in zip(scenario.mobile_anchors, errors.mobile, strict=False):
        estimator = Estimator(scenario.profile, scenario.settings)
        estimator.set_heading(0.0)
        flyers.append(flyer := _flyer(scenario, own, estimator))
        flyer.native.stock = scenario.imu.rate >= SLOWEST_FILTERED
        flyer.place(start)
    return flyers


def _prepare(scenario: Scenario, agent: Flyer, t: Floats) -> ClosedLoop:
    fixed, rate, steering = len(scenario.anchors), scenario.imu.rate, scenario.steering
    loop = ClosedLoop(agent, fixed, round(rate / STEERING_RATE))
    loop.native.limits = steering.max_speed, steering.max_acceleration, steering.lag
    loop.native.patience = _MISSED_TURNS * len(loop.beacons) / scenario.ranges.rate
    loop.native.yaw = scenario.agent.heading or 0.0
    loop.native.take_off = round(scenario.take_off.rest * rate) if scenario.take_off else -1
    loop.native.airborne = round(scenario.airborne * rate)

    places = np.array([*scenario.anchors, *scenario.mobile_anchors])
    loop.carriers["height"] = places[fixed:, 2]
    if scenario.take_off:
        places[fixed:, 2] = scenario.floor
    loop.beacons["position"] = loop.beacons["told"] = places

    inputs = loop.inputs
    motion, inputs["lift_off"] = setpoints(scenario, t)
    inputs["position"], inputs["velocity"], inputs["acceleration"] = motion
    return loop


def _recording(loop: ClosedLoop, t: Floats) -> Recording:
    imu, truth = loop.outputs["imu"], loop.outputs["truth"]
    turns, polls = loop.agent.turns, loop.agent.polls
    ranges, pairs = (turns[turns["result"] == result] for result in (RANGE, TDOA))
    a, b = (pairs[end].astype(np.int64) for end in ("partner", "beacon"))
    tdoa = Tdoas(
        t[pairs["step"]], a, b, pairs["value"], pairs["partner_position"], pairs["position"]
    )
    heights, flows = (polls[polls["reading"][has] > 0] for has in ("has_distance", "has_flow"))
    counts = np.column_stack([flows["reading"]["dx"], flows["reading"]["dy"]])
    return Recording(
        Imu(t, imu["accel"], imu["gyro"]),
        Ranges(
            t[ranges["step"]],
            ranges["beacon"].astype(np.int64),
            ranges["value"],
            ranges["position"],
            ranges["anchor_sd"],
        ),
        Track(t, truth["position"], truth["attitude"]),
        tdoa=unless_empty(tdoa),
        tof=unless_empty(Distances(t[heights["step"]], heights["reading"]["distance"])),
        flow=unless_empty(Flows(t[flows["step"]], counts, np.full(len(flows), POLL_PERIOD))),
    )
