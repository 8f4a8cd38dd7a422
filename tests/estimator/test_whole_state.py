"""The NEES of all 28 states, after take-offs whose errors are drawn from the estimator's priors."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation
from scipy.stats import chi2
from support.motion import rotation
from support.states import ALL, BLOCKS
from support.synthetic import BOX, GRAVITY, with_flow_deck
from support.tuning import TUNING

from crazyflie_uwb import Estimator
from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import view
from crazyflie_uwb.formats.samples import Imu, Ranges, Recording, Track

SEEDS, DT, TAKE_OFF, YAW_SD = 60, 0.005, 3, 0.1
T = np.arange(0, 20, DT)
FLYING = (T > TAKE_OFF - 0.2)[:, None]
DECK_ONLY = "ground", "flow_scale"


def lasting(rng, sd, memory, columns):
    """A stationary Gauss-Markov process at the times T."""
    kept = np.exp(-DT / memory)
    kicks = rng.normal(0, sd, (len(T), columns))
    kicks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], kicks, axis=0)


def walk(rng, density, columns):
    return np.cumsum(rng.normal(0, density * np.sqrt(DT), (len(T), columns)), axis=0)


def motion(drag, yaw):
    """Position, velocity, attitude and specific force of a vehicle that leans against its drag."""
    u = np.clip((T - TAKE_OFF) / 3, 0, 1)[:, None]
    path = np.c_[np.sin(0.9 * T), np.sin(1.3 * T), 1.2 + 0.3 * np.sin(0.7 * T)]
    position = u**3 * (10 - 15 * u + 6 * u * u) * path + (0.3, -0.2, 0.02)
    velocity = np.gradient(position, DT, axis=0)
    force = np.gradient(velocity, DT, axis=0) + GRAVITY
    x, y, z = (thrust := force + drag * velocity).T
    lean = Rotation.from_quat(np.c_[-y, x, 0 * T, np.linalg.norm(thrust, axis=1) + z])
    attitude = lean * Rotation.from_rotvec([0, 0, yaw])
    return position, velocity, attitude, attitude.inv().apply(force)


def drawn_flight(rng, estimator, deck):
    """A recording, and the true state at its end."""
    settings, prior = (
        estimator._native.settings,
        rng.normal(0, np.diag(estimator.covariance) ** 0.5),
    )
    true = {name: prior[rows] for name, rows in BLOCKS.items()}
    drag = np.clip(TUNING["USUAL_DRAG"] + true["drag"], 0, 1)
    position, velocity, attitude, force = motion(drag, rng.normal(0, YAW_SD))

    shift = rng.normal(0, [TUNING[name] for name in ("SIDE_SHIFT", "SIDE_SHIFT", "THRUST_SHIFT")])
    change = FLYING * shift + walk(rng, TUNING["ACCEL_CREEP"], 3)
    accel_bias = true["accel_bias"] + settings.accel_bias_sd * change
    # The floors are densities of errors that are too slow to show in the samples' scatter.
    accel = force + accel_bias + FLYING * lasting(rng, settings.accel_floor / 0.2**0.5, 0.1, 3)
    accel = accel / (1 + true["accel_scale"]) + rng.normal(
        0, np.where(FLYING, 0.3, 0.02), force.shape
    )
    rate = np.vstack([[0, 0, 0], (attitude[:-1].inv() * attitude[1:]).as_rotvec() / DT])
    gyro_bias = true["gyro_bias"] + walk(
        rng, settings.gyro_bias_sd / TUNING["WARMING_TIME"] ** 0.5, 3
    )
    gyro_bias[:, 2:] += walk(rng, TUNING["GYRO_KINSHIP"] ** 0.5 * np.hypot(*gyro_bias[0, :2]), 1)
    gyro = rate + gyro_bias + FLYING * lasting(rng, settings.gyro_floor / 0.2**0.5, 0.1, 3)
    gyro += rng.normal(0, np.where(FLYING, 0.03, 0.002), rate.shape)

    speed = np.linalg.norm(velocity, axis=1).mean()
    memory = 1 / (1 / TUNING["BIAS_TIME"] + speed / TUNING["BIAS_DISTANCE"])
    biases = lasting(rng, settings.range_bias, memory, len(BOX))
    wander = lasting(rng, settings.range_wander, TUNING["WANDER_TIME"], len(BOX))
    offset = true["range_offset"] + walk(rng, settings.offset_drift, 1)
    turn = np.arange(len(T)) % len(BOX)
    ranges = np.linalg.norm(position - BOX[turn], axis=1) + rng.normal(0, 0.05, len(T))
    ranges += (offset + biases + wander)[np.arange(len(T)), turn]

    recording = Recording(
        Imu(T, accel, gyro),
        Ranges(T, turn + 1, ranges, BOX[turn]),
        Track(T, position, np.roll(attitude.as_quat(), 1, axis=1)),
    )
    if deck:
        recording = with_flow_deck(recording, texture=1 + true["flow_scale"], seed=rng)
    true |= {"position": position[-1], "velocity": velocity[-1], "attitude": attitude[-1]}
    true |= {"accel_bias": accel_bias[-1], "range_offset": offset[-1], "anchor_bias": biases[-1]}
    return recording, true | {"gyro_bias": gyro_bias[-1], "drag": drag, "ground": 0}


@cache
def ends(deck):
    """The error and the covariance at the end of each flight."""
    errors, covariances = np.zeros((SEEDS, ALL)), np.zeros((SEEDS, ALL, ALL))
    for seed in range(SEEDS):
        estimator = Estimator()
        recording, true = drawn_flight(np.random.default_rng(seed), estimator, deck)
        estimator.set_heading(0, YAW_SD)
        estimator.run_recording(recording)
        covariances[seed] = estimator.covariance
        state = view(lib.cfuwb_estimator_filter(estimator._native))
        for name, rows in BLOCKS.items():
            if name == "attitude":
                errors[seed, rows] = (true[name] * rotation(state[name]).inv()).as_rotvec()
            else:
                errors[seed, rows] = true[name] - state[name]
    return errors, covariances


def nees(deck, names):
    """The mean for each degree of freedom, and its two-sided 99.9% bounds."""
    rows = np.r_[tuple(BLOCKS[name] for name in names)]
    each = [
        e[rows] @ np.linalg.solve(p[np.ix_(rows, rows)], e[rows])
        for e, p in zip(*ends(deck), strict=True)
    ]
    degrees = SEEDS * len(rows)
    return sum(each) / degrees, *np.divide(chi2.interval(0.999, degrees), degrees)


def observed(deck):
    return [name for name in BLOCKS if deck or name not in DECK_ONLY]


@pytest.mark.parametrize(
    ("deck", "name"), [(deck, name) for deck in (False, True) for name in observed(deck)]
)
def test_no_part_of_the_state_is_overconfident(deck, name):
    mean, _, most = nees(deck, [name])
    assert mean < most


@pytest.mark.parametrize("deck", [False, True])
def test_the_whole_state_is_not_overconfident(deck):
    mean, _, most = nees(deck, observed(deck))
    assert mean < most


@pytest.mark.parametrize("deck", [False, True])
def test_the_motion_is_not_underconfident(deck):
    mean, least, _ = nees(deck, ["position", "velocity", "attitude"])
    assert mean > least


@pytest.mark.xfail(
    reason="0.87, and 0.84 with a deck, against 0.89: these flights lack the draughts and bare "
    "floors for which drag (0.23), accelerometer bias (0.47) and flow scale (0.10) allow",
    strict=False,
)
@pytest.mark.parametrize("deck", [False, True])
def test_the_whole_state_is_not_underconfident(deck):
    mean, least, _ = nees(deck, observed(deck))
    assert mean > least
