import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from support import rooms

from crazyflie_uwb import CfuwbError, load_scenario, read_recording, simulate
from crazyflie_uwb.simulation.scenario import BUILT_IN, Scenario
from crazyflie_uwb.simulation.statistics import change_percent, mean_interval


def changed(name, **changes):
    return Scenario.model_validate(dict(load_scenario(name)) | changes)


SHORT = changed("two-mobile", duration=3)


def numbers(study):
    return {(a, m): v.tolist() for a, scores in study.scores.items() for m, v in scores.items()}


def test_the_mobile_anchor_gains_at_least_what_the_paper_reports():
    fixed, mobile = simulate("paper", 20, workers=1).scores.values()
    for metric, published in (
        ("position_rmse", -14.3),
        ("velocity_rmse", -8.6),
        ("tilt_rmse_deg", 0),
    ):
        assert change_percent(fixed[metric], mobile[metric]).value < published
    assert mobile["det_final"].mean() > 1.45


@pytest.mark.parametrize("name", ["corridor", "floor", "dying-anchor", "two-mobile"])
def test_the_planner_beats_fixed_anchors_and_is_not_beaten_by_the_papers_law(name):
    scores = simulate(name, 4, workers=1).scores
    fixed, paper, ours = (arm["position_rmse"] for arm in scores.values())
    assert (ours < fixed).all()
    against_paper = change_percent(paper, ours)
    assert against_paper.value - against_paper.margin < 0
    assert scores["mobile"]["least_margin"].min() >= 0


def test_a_seed_gives_the_same_numbers_on_any_executor():
    alone = numbers(simulate(SHORT, 4, seed=7, workers=1))
    assert numbers(simulate(SHORT, 4, seed=7, workers=2)) == alone
    with ThreadPoolExecutor(3) as threads:
        assert numbers(simulate(SHORT, 4, seed=7, executor=threads)) == alone
    assert numbers(simulate(SHORT, 4, seed=8, workers=1)) != alone


def test_it_runs_on_a_dask_cluster():
    from distributed import Client, Scheduler, SpecCluster, Worker

    # Every listener is on loopback, at a free port, and nothing serves a dashboard.
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": Scheduler, "options": quiet | {"port": 0}}
    workers = {name: {"cls": Worker, "options": quiet | {"nthreads": 1}} for name in "ab"}
    with SpecCluster(workers, scheduler) as cluster, Client(cluster) as client:
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
        study = simulate(SHORT, 3, executor=client.get_executor())
    assert numbers(study) == numbers(simulate(SHORT, 3, workers=1))


def test_the_arms_of_a_trial_share_their_noise():
    noises = []
    for flight in simulate(SHORT, 1).flights().values():
        ranges, truth = flight.recording.ranges, flight.truth
        agent = truth["position"][np.searchsorted(flight.t, ranges.t)]
        range_noise = ranges.range - rooms.length(agent - ranges.position)
        noises.append([*range_noise, *(flight.recording.imu.gyro - truth["rate"]).ravel()])
    np.testing.assert_allclose(noises[1:], [noises[0]] * 2, atol=1e-5)


def test_the_controller_flies_the_estimate_and_not_the_truth():
    """Ranges that all read long fool the paper's filter, so the true agent hovers too low."""
    flight = simulate(changed("paper", ranges={"offset": 0.1}), 1).flights()["fixed"]
    assert flight.estimate["position"][2500:, 2].mean() == pytest.approx(1, abs=0.03)
    assert flight.truth["position"][2500:, 2].mean() < 0.8


def test_the_agent_is_held_until_its_estimate_is_first_valid():
    flight = simulate(SHORT, 1).flights()["fixed"]
    moved = (flight.truth["position"] != flight.truth["position"][0]).any(axis=1)
    first_valid = flight.estimate["valid"].argmax()
    assert 0 < first_valid < moved.argmax() < first_valid + 50


def test_the_law_is_fed_only_the_estimate():
    flight, law = simulate(SHORT, 1).flights()["mobile"], SHORT.steering_law()
    seen = flight.estimate[np.searchsorted(flight.t, flight.steering_t)]
    mobile, dt = flight.anchors[:, 4:], float(np.float32(10) * np.float32(0.002))
    commands = [
        law.step(places, e["position"], e["velocity"], e["position_sd"], bool(e["valid"]), dt)
        for places, e in zip(mobile, seen, strict=True)
    ]
    # A carrier needs at most one period to take up a command, so it flies between two of them.
    flown, mean = np.diff(mobile, axis=0)[1:] / dt, np.add(commands[1:-1], commands[:-2]) / 2
    assert np.abs(flown).max() > 0.3
    np.testing.assert_allclose(flown, mean, atol=0.006)


def test_an_anchor_that_is_dead_or_too_far_is_not_heard():
    """The flight is short, as an agent with so few anchors drifts into reach of others."""
    model = {"outages": [{"anchor": 4, "start": 0.5}], "max_range": 3}
    far = changed("dying-anchor", duration=1.6, score_after=1, ranges=model)
    flight = simulate(far, 1).flights()["fixed"]
    ranges = flight.recording.ranges
    assert set(ranges.anchor[ranges.t < 0.5]) == {4, 5}
    assert set(ranges.anchor[ranges.t >= 0.5]) == {5}
    assert np.flatnonzero(flight.heard[-1]).tolist() == [5]


def test_the_floor_stops_an_agent_that_loses_its_height():
    study = simulate(changed("paper", duration=8, ranges={"offset": 0.5}), 1)
    assert study.scores["fixed"]["grounded"].all()
    assert study.flights()["fixed"].truth["position"][:, 2].min() > -0.1


@pytest.mark.parametrize("bad", [{"trials": 0}, {"trials": 10**6}, {"seed": -1}, {"workers": 0}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(CfuwbError, match=next(iter(bad))):
        simulate("paper", **bad)


def test_confidence_intervals_cover_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    before = rng.normal(10, 1, (1000, 8))
    after = 0.8 * before + rng.normal(0, 0.3, before.shape)
    for truth, intervals in (
        (10, map(mean_interval, before)),
        (-20, map(change_percent, before, after)),
    ):
        covered = np.mean([abs(i.value - truth) < i.margin for i in intervals])
        assert covered == pytest.approx(0.95, abs=0.02)


def test_the_command_prints_the_papers_table_beside_ours(cfuwb, tmp_path):
    words = cfuwb("simulate", "--trials", 2, "--workers", 1).stdout
    assert "0.182  0.156  -14.3%" in words
    assert "our reading of it" in words
    assert not list(tmp_path.iterdir())


def test_the_command_writes_recordings_figures_and_an_animation_once(cfuwb, tmp_path):
    text = (BUILT_IN / "floor.yaml").read_text().replace("duration: 40", "duration: 2.2")
    (tmp_path / "mine.yaml").write_text(text)
    words = ["simulate", "mine.yaml", "--trials", 1, "--out", "out", "--animate", "--json"]
    result, out = json.loads(cfuwb(*words).stdout), tmp_path / "out"
    study = simulate(tmp_path / "mine.yaml", 1)
    for arm in "fixed", "paper_law", "mobile":
        for metric in "position_rmse", "velocity_rmse", "tilt_rmse_deg", "det_final":
            assert result[arm][metric] == study.scores[arm][metric][0]
        assert len(read_recording(out / arm).imu.t) == 1100
    figures = {path.stem for path in out.glob("*.png")}
    assert figures == {"deviations", "top_view", "determinant", "tracking"}
    with Image.open(out / "flight.gif") as animation:
        assert animation.n_frames > 10
    again = cfuwb(*words)
    assert again.returncode == 1
    assert "already exists" in again.stderr


def test_a_layout_that_gives_no_fix_is_named(cfuwb, tmp_path):
    (tmp_path / "line.yaml").write_text(
        "{anchors: [[0, 2, 0], [1, 2, 0]], mobile_anchors: [[2, 2, 0]], duration: 3, "
        "agent: {waypoints: [[0, 0, 1]]}}"
    )
    run = cfuwb("simulate", "line.yaml", "--trials", 1)
    assert "fixed: the estimate was mostly not valid in 1 of 1 trials: the anchors" in run.stderr
    assert "paper's law: a constraint" not in run.stdout  # with no airspace it has none
