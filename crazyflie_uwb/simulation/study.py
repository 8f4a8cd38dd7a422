"""A Monte Carlo study: paired trials, with the anchors fixed and with them mobile."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike

import numpy as np

from crazyflie_uwb.core.arrays import Floats, rms
from crazyflie_uwb.core.rotation import attitude_errors
from crazyflie_uwb.core.steering import Hindrance, Phase
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.layout import USABLE
from crazyflie_uwb.simulation.flight import Flight, fly
from crazyflie_uwb.simulation.scenario import OPEN_AIR, Scenario, load_scenario
from crazyflie_uwb.simulation.sensors import draw_errors

MOST_TRIALS = 100_000
_FAR_OFF = 0.7  # m; a valid estimate that far off, and outside 3σ, is misled

Scores = dict[str, float]


@dataclass(frozen=True)
class Study:
    """`scores[arm][metric]` holds a value for each trial.

    The arms are `fixed`, and `mobile` with the scenario's law. Where that is the planner,
    `paper_law` lies between them.
    """

    scenario: Scenario
    seed: int
    trials: int
    scores: dict[str, dict[str, Floats]]

    def flights(self, trial: int = 0) -> dict[str, Flight]:
        """Flies one trial again, to give its whole history."""
        return fly_trial(self.scenario, self.seed, trial)


def simulate(
    scenario: Scenario | str | PathLike[str] = "paper",
    trials: int = 20,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    on_trial: Callable[[], object] | None = None,
) -> Study:
    """Runs the trials on `executor`, or else on `workers` processes (by default one a core).

    A trial depends only on the seed and its own number, so the result is the same wherever it runs.
    """
    if not 1 <= trials <= MOST_TRIALS:
        raise CfuwbError(f"trials must be from 1 to {MOST_TRIALS:,}, not {trials}")
    if seed < 0:
        raise CfuwbError(f"seed must not be negative, but is {seed}")
    if workers is not None and workers < 1:
        raise CfuwbError(f"workers must be at least 1, not {workers}")
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    scenario.require_steering("simulate")

    results = []
    with ExitStack() as stack:
        cores = os.cpu_count() or 1
        if executor is None and (processes := min(workers or cores, trials, 4 * cores)) > 1:
            executor = ProcessPoolExecutor(processes)
            stack.callback(executor.shutdown, cancel_futures=True)
        job = partial(score_trial, scenario, seed)
        for result in executor.map(job, range(trials)) if executor else map(job, range(trials)):
            results.append(result)
            if on_trial:
                on_trial()
    scores = {
        arm: {metric: np.array([result[arm][metric] for result in results]) for metric in metrics}
        for arm, metrics in results[0].items()
    }
    return Study(scenario, seed, trials, scores)


def arms(scenario: Scenario) -> dict[str, str | None]:
    """The law of each arm."""
    law = scenario.steering.law
    return {"fixed": None, **({} if law == "paper" else {"paper_law": "paper"}), "mobile": law}


def arm_titles(scenario: Scenario) -> dict[str, str]:
    if scenario.steering.law == "paper":
        return {"fixed": "fixed", "mobile": "mobile"}
    return {"fixed": "fixed", "paper_law": "paper's law", "mobile": "planner"}


def fly_trial(scenario: Scenario, seed: int, trial: int) -> dict[str, Flight]:
    errors = draw_errors(scenario, np.random.default_rng([seed, trial]))
    return {
        arm: fly(scenario, errors, scenario.steering_law(law) if law else None)
        for arm, law in arms(scenario).items()
    }


def score_trial(scenario: Scenario, seed: int, trial: int) -> dict[str, Scores]:
    flights = fly_trial(scenario, seed, trial)
    return {arm: score_flight(flight, scenario) for arm, flight in flights.items()}


def score_flight(flight: Flight, scenario: Scenario) -> Scores:
    first = int(np.searchsorted(flight.t, scenario.score_after))
    truth, estimate = flight.truth[first:], flight.estimate[first:]
    flown = flight.t >= (scenario.airborne or scenario.score_after)
    tilt, yaw = attitude_errors(estimate["attitude"], truth["attitude"])
    error = flight.estimate["position"] - flight.truth["position"]
    within = np.abs(error) <= 3 * flight.estimate["position_sd"]
    far_off = np.linalg.norm(error, axis=1) > _FAR_OFF
    misled = (flight.estimate["valid"] > 0) & far_off & ~within.all(axis=1)
    usable = (flight.estimate["valid"] > 0) & (np.linalg.norm(error, axis=1) < USABLE)
    scores = {
        "position_rmse": rms(error[first:]),
        "velocity_rmse": rms(estimate["velocity"] - truth["velocity"]),
        "tilt_rmse_deg": rms(np.degrees(tilt)),
        "yaw_rmse_deg": rms(np.degrees(yaw)),
        "within_3_sigma": float(within[first:].mean()),
        "valid_share": float(estimate["valid"].mean()),
        "usable_share": float(usable[first:].mean()),
        "misled_time": float(misled.sum() / scenario.imu.rate),
        "det_final": float(flight.det[-1]),
        "usual_health": float(np.bincount(estimate["health"]).argmax()),
        "grounded": float(flight.truth["on_floor"][flown].any()),
    }
    if flight.hindrances:
        scores |= _duties(flight, scenario)
    if airspace := scenario.airspace_for(scenario.steering.law):
        scores["least_margin"] = _least_margin(flight, scenario, airspace)
    return scores


def _duties(flight: Flight, scenario: Scenario) -> Scores:
    """What the mobile anchors did. Under motion capture they just fly, unless they perch."""
    mobile, scores = slice(len(scenario.anchors), None), {}
    phases, hindrances = flight.phases[-1, mobile], np.array(flight.hindrances)
    if scenario.perches:
        scores["anchors_perched"] = np.sum((phases == Phase.PERCHED) & ~hindrances.astype(bool))
    if not scenario.mocap:
        stayed, vouched = phases == Phase.STANDING, flight.told_sd[:, mobile].max(axis=2) < 1
        scores["anchors_flown"] = np.sum(~stayed)
        scores["anchors_given_up"] = np.sum(~stayed & (hindrances == Hindrance.UNSURE))
        scores["anchor_rmse"] = rms((flight.told - flight.anchors)[:, mobile][vouched])
        scores["usual_hindrance"] = np.bincount(hindrances[stayed], minlength=1).argmax()
    return {key: float(value) for key, value in scores.items()}


def _least_margin(flight: Flight, scenario: Scenario, airspace: Airspace) -> float:
    mobile = slice(len(scenario.anchors), None)
    places, judged = flight.anchors[:, mobile], flight.phases[:, mobile] == Phase.FLYING
    if flight.hindrances and not scenario.mocap:
        # An anchor that stands, lifts off or lands may be outside the airspace.
        if not judged.any():
            airspace = replace(airspace, box=OPEN_AIR.box, keep_out=())
            return float(airspace.least_margins(places, flight.agent).min())
        return float(airspace.least_margins(places, flight.agent, judged).min())
    margins = airspace.least_margins(places, flight.agent, judged if judged.any() else True)
    # Carriers that take off start below the airspace.
    since = max(scenario.score_after, scenario.airborne) if scenario.take_off else 0
    return float(margins[flight.steering_t >= since].min())
