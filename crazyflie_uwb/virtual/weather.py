"""The faults that act on a body: wind, shaking, a weak motor and a battery that drains."""

import math
import random

from crazyflie_uwb.virtual.device import Device

FULL_BATTERY = 4.1  # V
GUSTS_LAST, BURSTS_LAST = 1.0, 0.2  # s
# In real logs both sideways axes read low together, in bursts.
SHAKE_AXES, BURSTINESS = (-0.85, -0.53, 0), 0.6


class Weather:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._gust, self._burst = [0.0] * 3, 0.0  # each of unit variance

    def act_on(self, device: Device, dt: float) -> None:
        faults, body = device.faults, device.body.body
        if faults.gusts:
            self._gust = [self._wander(value, dt / GUSTS_LAST) for value in self._gust]
        body.wind = [w + faults.gusts * g for w, g in zip(faults.wind, self._gust, strict=True)]
        if faults.shaking or body.shake.x:
            self._burst = self._wander(self._burst, dt / BURSTS_LAST)
            size = faults.shaking * math.exp(BURSTINESS * (self._burst - BURSTINESS / 2))
            body.shake = [size * share for share in SHAKE_AXES]
        if faults.battery_drain:
            effort = sum(body.motors.thrust) / (body.mass * 9.81)
            device.battery = max(device.battery - faults.battery_drain * effort * dt, 0)
        body.weakness, body.discharge = faults.weak_motor, FULL_BATTERY - device.battery

    def _wander(self, value: float, time_constants: float) -> float:
        """A step of a first-order Gauss-Markov process."""
        kept = math.exp(-time_constants)
        return kept * value + math.sqrt(1 - kept**2) * self._rng.gauss(0, 1)
