"""The paper's filter and geometry in dense float64, written from its equations and not from the C.

The state is (x, v, δ), with the attitude error δ on body axes: R_true = R exp([δ]×). Two things
that the paper leaves out are here: δ̇ = −ω×δ + noise, and the reset's correction of Σ.
"""

import numpy as np

GRAVITY = np.array([0.0, 0.0, -9.81])
X, V, DELTA = slice(0, 3), slice(3, 6), slice(6, 9)
I3 = np.eye(3)


def skew(v):
    """The paper's S(v): S(v) y = v × y."""
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def exp(v):
    """exp(S(v)), by Rodrigues' formula."""
    angle, s = np.linalg.norm(v), skew(v)
    if angle == 0:
        return I3
    return I3 + np.sin(angle) / angle * s + 2 * (np.sin(angle / 2) / angle) ** 2 * s @ s


class Oracle:
    """The noises are standard deviations of one sample."""

    def __init__(self, x, v, rotation, covariance, accel_noise, gyro_noise, range_noise):
        self.x, self.v = np.array(x, float), np.array(v, float)
        self.rotation, self.covariance = np.array(rotation, float), np.array(covariance, float)
        self.accel_noise, self.gyro_noise, self.range_noise = accel_noise, gyro_noise, range_noise

    def predict(self, accel, gyro, dt):
        """A sample turns the attitude, then pushes through the new attitude, constant over dt."""
        self._turn(np.asarray(gyro, float), dt)
        self._push(np.asarray(accel, float), dt)

    def _turn(self, gyro, dt):
        self.rotation = self.rotation @ exp(gyro * dt)
        f, noise = np.eye(9), np.zeros((9, 3))
        f[DELTA, DELTA] = exp(-gyro * dt)
        noise[DELTA] = -dt * I3
        self._propagate(f, noise, self.gyro_noise)

    def _push(self, accel, dt):
        a = self.rotation @ accel + GRAVITY
        self.x, self.v = self.x + self.v * dt + a * dt**2 / 2, self.v + a * dt
        by_delta = -self.rotation @ skew(accel)
        f, noise = np.eye(9), np.zeros((9, 3))
        f[X, V] = dt * I3
        f[X, DELTA], f[V, DELTA] = by_delta * dt**2 / 2, by_delta * dt
        noise[X], noise[V] = self.rotation * dt**2 / 2, self.rotation * dt
        self._propagate(f, noise, self.accel_noise)

    def _propagate(self, f, noise, sd):
        self.covariance = f @ self.covariance @ f.T + sd**2 * noise @ noise.T

    def update(self, anchor, distance):
        """Returns the innovation and its variance."""
        expected = np.linalg.norm(self.x - anchor)
        h = np.zeros(9)
        h[X] = (self.x - anchor) / expected
        variance = h @ self.covariance @ h + self.range_noise**2
        gain = self.covariance @ h / variance
        keep = np.eye(9) - np.outer(gain, h)
        self.covariance = keep @ self.covariance @ keep.T
        self.covariance += self.range_noise**2 * np.outer(gain, gain)
        correction = gain * (distance - expected)
        self.x, self.v = self.x + correction[X], self.v + correction[V]
        self.reset(correction[DELTA])
        return distance - expected, variance

    def reset(self, delta):
        self.rotation = self.rotation @ exp(delta)
        g = np.eye(9)
        g[DELTA, DELTA] = exp(-delta / 2)
        self.covariance = g @ self.covariance @ g.T


def information(agent, anchors):
    """AᵀA, where the rows of A are the unit vectors from the anchors to the agent."""
    offsets = np.asarray(agent, float) - np.asarray(anchors, float)
    a = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return a.T @ a


def determinant(agent, anchors):
    return np.linalg.det(information(agent, anchors))


# What profile default adds. A state is a dict by the names of csrc/filter/ekf.h, with the attitude
# as a matrix, and each function below gives what a sensor should read.


def integrated(state, accel, gyro, dt):
    rotation = state["attitude"] @ exp((gyro - state["gyro_bias"]) * dt)
    a = rotation @ ((1 + state["accel_scale"]) * np.asarray(accel) - state["accel_bias"]) + GRAVITY
    position = state["position"] + state["velocity"] * dt + a * dt**2 / 2
    return state | {
        "position": position,
        "velocity": state["velocity"] + a * dt,
        "attitude": rotation,
    }


def _biased_distance(state, anchor, bias):
    return np.linalg.norm(state["position"] - anchor) + state["anchor_bias"][bias]


def expected_range(state, anchor, bias):
    return _biased_distance(state, anchor, bias) + state["range_offset"]


def expected_tdoa(state, a, bias_a, b, bias_b):
    return _biased_distance(state, b, bias_b) - _biased_distance(state, a, bias_a)


def expected_tof(state, lag=0.017):
    height = state["position"][2] - lag * state["velocity"][2] - state["ground"]
    return height / state["attitude"][2, 2]


def expected_flow(state, gyro):
    """In rad/s along body x and y."""
    rate, velocity = gyro - state["gyro_bias"], state["attitude"].T @ state["velocity"]
    passing = velocity[:2] / expected_tof(state, lag=0)
    return (1 + state["flow_scale"]) * (passing + np.array([-rate[1], rate[0]]))


def expected_drag(state):
    """The accelerometer's x and y in flight, once scaled."""
    return (state["accel_bias"] - state["drag"] * state["attitude"].T @ state["velocity"])[:2]
