"""The real glue on the host: units, start-up, and scripts written for the stock filter."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.firmware_bench import BOX, Bench

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS, RANGE_FIELDS, RANGE_GROUPS

IGNORED = {0: "tdoa", 4: "tof", 5: "height", 6: "flow", 7: "yawError", 8: "sweep", 11: "baro"}


def test_it_finds_its_position_but_not_its_heading():
    bench = Bench().run(2500)
    assert bench.error < 0.1
    assert bench.log("cfuwb.valid") and not bench.log("cfuwb.yawValid")
    assert (bench.vector("x", "y", "z") == bench.firmware.state["position"]).all()
    assert not bench.events


def test_state_has_the_firmwares_units_and_signs():
    attitude = Rotation.from_euler("ZYX", [40, 20, -10], degrees=True)
    bench = Bench()
    bench.acc = attitude.inv().apply([0, 0, 1]).tolist()
    bench.set("kalman.initialYaw", math.radians(40))
    state = bench.run(2500).firmware.state
    assert state["euler"] == pytest.approx([-10, -20, 40], abs=2)
    assert state["attitude"] == pytest.approx(np.roll(attitude.as_quat(), 1), abs=0.02)
    assert state["acceleration"] == pytest.approx([0, 0, 0], abs=0.05)

    bench.acc = attitude.inv().apply([0.5, 0, 1.25]).tolist()
    state = bench.run(4).firmware.state
    assert state["acceleration"] == pytest.approx([0.5, 0, 0.25], abs=0.05)


def test_the_gyro_is_in_degrees_a_second():
    bench = Bench().run(2000)
    before, bench.gyro = bench.firmware.state["euler"][2], (0, 0, 90)
    assert bench.run(500).firmware.state["euler"][2] - before == pytest.approx(45, abs=1)


def test_a_second_init_changes_nothing():
    plain, disturbed = Bench().run(1500), Bench().run(1500)
    disturbed.firmware.init()
    assert plain.run(100).firmware.state == disturbed.run(100).firmware.state


def test_instances_are_independent_also_across_threads():
    def fly(seed):
        return Bench((seed, 0, 1), seed=seed).run(600).firmware.memory()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fly, range(3))) == [fly(seed) for seed in range(3)]


def test_ignored_kinds_are_counted_apart():
    firmware = Firmware()
    for times, kind in enumerate(IGNORED, 1):
        for _ in range(times):
            firmware.other(kind)
        firmware.update(times)
    assert [firmware.log(f"cfuwbCount.{name}") for name in IGNORED.values()] == [*range(1, 8)]


def test_a_full_queue_of_ranges_is_spread_over_calls_and_none_is_lost():
    bench = Bench(anchors={}).run(2)
    bench.acc = None
    for i in range(20):
        assert bench.firmware.distance(i % 8, BOX[i % 8], 3 + i)
    assert not bench.firmware.distance(0, BOX[0], 1)

    def taken():
        return max(bench.log(f"{group}.n") for group in RANGE_GROUPS)

    bench.run(1)
    assert 0 < taken() <= 4
    bench.run(10)
    assert taken() == 20


@pytest.mark.parametrize("heading", [None, 2.0])
def test_motion_capture_alone_makes_it_valid(heading):
    def capture(bench):
        if bench.now % 10 == 0 and heading is None:
            bench.firmware.position(bench.place)
        elif bench.now % 10 == 0:
            bench.firmware.pose(bench.place, (math.cos(heading / 2), 0, 0, math.sin(heading / 2)))

    bench = Bench(anchors={}).run(1500, capture)
    assert bench.error < 0.02 and bench.log("cfuwb.valid")
    assert bench.log("cfuwb.yawValid") == (heading is not None)
    assert bench.firmware.state["euler"][2] == pytest.approx(math.degrees(heading or 0), abs=2)


def test_reset_estimation_resets_once():
    bench = Bench().run(2500)
    bench.set("kalman.resetEstimation", 1)
    bench.run(4)
    assert not bench.log("cfuwb.valid") and bench.log("kalman.varPX") >= 1
    assert not bench.firmware.parameter("kalman.resetEstimation")
    assert bench.run(2500).log("cfuwb.valid")
    assert bench.log("cfuwbCount.restarts") == 2


def test_an_initial_pose_counts_only_once_it_is_written():
    def reset(**parameters):
        for name, value in {**parameters, "resetEstimation": 1}.items():
            bench.set(f"kalman.{name}", value)
        return bench.run(200).log("cfuwb.yawValid"), bench.firmware.state["position"]

    bench = Bench(anchors={})
    assert not reset()[0]
    assert not reset(initialYaw=math.nan)[0]
    known, position = reset(initialX=2, initialZ=-1)
    assert not known and position == pytest.approx([2, 0, -1], abs=0.02)
    assert reset(initialYaw=0)[0]
    bench.set("cfuwb.startGiven", 0)
    assert not reset()[0]
    assert reset(initialYaw=0)[0] and bench.firmware.parameter("cfuwb.startGiven") == 2
    bench.set("kalman.initialX", 3)
    bench.set("cfuwb.startGiven", 0)
    assert not reset()[0] and not bench.firmware.parameter("cfuwb.startGiven")
    assert reset(initialX=3)[1] == pytest.approx([3, 0, -1], abs=0.02)


def spread_as_cflib_sees_it(bench):
    samples = [bench.run(500).vector("varPX", "varPY", "varPZ", group="kalman") for _ in range(10)]
    return np.ptp(samples, axis=0)


def test_the_stock_variances_move_until_the_position_is_valid():
    bench = Bench(anchors={})
    assert (spread_as_cflib_sees_it(bench) > 0.1).all()
    bench.anchors = BOX
    assert bench.run(2000).log("cfuwb.valid")
    assert (spread_as_cflib_sees_it(bench) < 0.001).all()


def test_each_range_is_logged_with_its_anchor():
    bench, seen = Bench(), {}
    bench.unnamed = True
    for _ in range(30):
        bench.run(40)
        for group in RANGE_GROUPS:
            row = dict(zip(RANGE_FIELDS, bench.vector(*RANGE_FIELDS, group=group), strict=True))
            seen[row["n"]] = row
    assert sorted(seen) == [*range(1, 101)]
    for n, row in seen.items():
        anchor = BOX[(n - 1) % 8]
        assert (row["x"], row["y"], row["z"]) == anchor and row["slot"] == (n - 1) % 8
        assert row["ms"] - 12 * (n - 1) in (0, 1) and row["check"] == n
        assert row["range"] == pytest.approx(math.dist(anchor, bench.place), abs=0.25)


@pytest.mark.parametrize("choice", ["cfuwb.gradId", "cfuwb.gradSlot"])
def test_the_gradient_is_that_of_the_determinant(choice):
    def det(anchors):
        lines = position - anchors
        directions = lines / np.linalg.norm(lines, axis=1, keepdims=True)
        return np.linalg.det(directions.T @ directions)

    bench = Bench()
    bench.unnamed = choice.endswith("Slot")
    bench.set(choice, 5)
    stale = bench.run(2500).log("cfuwb.det")
    while bench.run(1).log("cfuwb.det") == stale:
        assert bench.now < 2610
    position = bench.vector("x", "y", "z")
    anchors, nudges = np.array(list(BOX.values())), np.zeros((3, 8, 3))
    nudges[:, 5] = 1e-5 * np.eye(3)
    slope = [(det(anchors + nudge) - det(anchors - nudge)) / 2e-5 for nudge in nudges]
    assert bench.log("cfuwb.anchors") == 8 and bench.log("cfuwb.gradValid")
    assert bench.log("cfuwb.det") == pytest.approx(det(anchors), rel=1e-3)
    assert bench.vector("gradX", "gradY", "gradZ") == pytest.approx(slope, abs=1e-3)
    bench.set(choice, 99)
    assert not bench.run(110).log("cfuwb.gradValid") and bench.log("cfuwb.gradZ") == 0


def test_a_parameter_out_of_range_is_refused_and_changes_nothing():
    plain, abused, refused = Bench().run(1000), Bench().run(1000), 0
    for name, variable in PARAMETERS.items():
        if variable.type == "float":
            values = [math.nan, math.inf, variable.least - 1, 2 * variable.most + 1]
        else:
            nearest = variable.least - 1, variable.most + 1
            values = [v for v in nearest if 0 <= v < 256 ** len(variable.pack(0))]
        for value in values:
            abused.set(name, value)
            for bench in plain, abused:
                bench.set("cfuwb.gradId", 0)  # any write delays that call's measurements
            plain.run(12)
            assert abused.run(12).firmware.parameter(name) == pytest.approx(variable.default)
        refused += len(values)
    assert abused.log("cfuwbCount.badParams") == refused > len(PARAMETERS)
    assert plain.firmware.state == abused.firmware.state


def test_a_setting_reaches_the_estimator():
    bench = Bench()
    bench.set("cfuwb.rangeNoise", 0.5)
    assert bench.run(2).firmware.native.module.estimator.settings.range_noise == 0.5


@given(st.lists(st.tuples(st.integers(0, 13), st.binary(min_size=36, max_size=36)), max_size=40))
def test_any_measurement_leaves_every_log_variable_finite(measurements):
    bench = Bench()
    bench.set("kalman.initialX", 1)
    for kind, payload in measurements:
        bench.firmware.raw(kind.to_bytes(4, "little") + payload)
        bench.run(3)
    assert all(math.isfinite(bench.log(name)) for name in LOG_VARIABLES)
    assert all(np.isfinite(part).all() for part in bench.firmware.state.item())
