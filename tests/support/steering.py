"""Flights of virtual vehicles, and what must hold after each."""

import numpy as np

from crazyflie_uwb.experiment.experiment import steer
from crazyflie_uwb.experiment.mission import Mission
from crazyflie_uwb.experiment.pilot import AUTO_ARMS

LOW_HOVER = (0, 0, 0.6)  # for short flights


def mission(world, **changes):
    keys = {"agent": world.agent.uri, "mobile": world.uris[1:], "mocap": "virtual"}
    return Mission(**keys | {"anchors": world.anchors} | changes)


def fly(world, folder, once_steering=lambda: None, duration=20, **changes):
    """Returns the outcome, and the world's time when `once_steering` was called."""
    times = []

    def tell(news):
        if news == "steering":
            times.append(world.time)
            once_steering()

    hover = {"hover": LOW_HOVER} if changes.get("fly_agent", True) else {}
    with steer(mission(world, **hover | changes)) as experiment:
        outcome = experiment.fly(folder, duration, tell)
    assert times, outcome.faults
    return outcome, times[0]


def kinds(vehicle, since=0):
    return {setpoint.kind for setpoint in vehicle.setpoints if setpoint.time >= since}


def table(folder):
    return np.genfromtxt(folder / "steering.csv", delimiter=",", names=True)


def assert_down(vehicle, hardest=0.7):
    assert vehicle.on_floor
    assert not vehicle.armed or int(vehicle.value("supervisor.info")) & AUTO_ARMS
    assert not vehicle.locked
    assert vehicle.impact < hardest


def assert_landed(vehicle):
    """Under horizontal control all the way."""
    assert_down(vehicle)
    assert "althold" not in kinds(vehicle)


def assert_descended_level(vehicle, hardest=1.0):
    """Returns when that began."""
    assert_down(vehicle, hardest)
    descent = [setpoint for setpoint in vehicle.setpoints if setpoint.kind == "althold"]
    assert all(setpoint.values[:3] == (0, 0, 0) for setpoint in descent)
    assert descent[-1].values[3] < 0  # at first it also asks for the thrust that the PID forgot
    assert kinds(vehicle, descent[0].time + 0.001) == {"althold", "stop", "notify_stop"}
    return descent[0].time
