"""A replay of a made-up flight, set beside its truth."""

import numpy as np

from crazyflie_uwb import replay
from crazyflie_uwb.core.rotation import attitude_errors

TRACKING_RMSE = 0.15  # m
FLOAT_FIELDS = "position", "velocity", "attitude", "position_sd", "velocity_sd", "attitude_sd"


class Judged:
    def __init__(self, recording, settings=None, **options):
        self.replay = replay(recording, settings=settings, **options)
        self.t, self.estimates = recording.imu.t, self.replay.estimates
        self.counters = self.replay.counters
        self.valid = self.estimates["valid"].astype(bool)
        self.error = self.estimates["position"] - recording.truth.position
        for field in FLOAT_FIELDS:
            assert np.isfinite(self.estimates[field]).all(), field

    def during(self, start, end=np.inf):
        chosen = (self.t >= start) & (self.t < end)
        assert chosen.any()
        return chosen

    def rmse(self, start=2.0, end=np.inf):
        return np.sqrt(np.mean(np.sum(self.error[self.during(start, end)] ** 2, axis=1)))

    def assert_tracks(self, start=2.0, end=np.inf):
        assert self.valid[self.during(start, end)].all()
        assert self.rmse(start, end) < TRACKING_RMSE

    def within_3_sigma(self, start=0.0, end=np.inf):
        chosen = self.during(start, end)
        return np.mean(np.abs(self.error[chosen]) <= 3 * self.estimates["position_sd"][chosen])

    def yaw_error(self, start=0.0, end=np.inf):
        """Radians, unsigned."""
        chosen = self.during(start, end)
        true = self.replay.recording.truth.attitude[chosen]
        return np.abs(attitude_errors(self.estimates["attitude"][chosen], true)[1])
