"""The smoother of csrc/host/smoother/, over one unbroken stretch of a recording."""

from collections.abc import Mapping

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Records, pointer
from crazyflie_uwb.core.settings import native_settings
from crazyflie_uwb.core.streams import Sensed, Streams, stream_of
from crazyflie_uwb.errors import CfuwbError

_PASSES = 2


def smooth_in_place(
    recording: Sensed, estimates: Records, settings: Mapping[str, float | str], frame_sd: float
) -> None:
    """`estimates` brings the first guess and the prior, as smoother.h says."""
    imu, aids = recording.imu, {aid: stream_of(aid, s) for aid, s in recording.sensors.items()}
    if not 0 < len(imu.t) == len(estimates):
        raise CfuwbError("smoothing needs an estimate for each IMU sample, and at least one")
    streams, native = (
        Streams(imu.t, imu.accel, imu.gyro, aids),
        native_settings("default", settings),
    )
    if not lib.cfuwb_smooth(
        native, streams.native, frame_sd, _PASSES, pointer("cfuwb_estimate_t", estimates)
    ):
        raise CfuwbError("there is too little memory to smooth this recording; split it")
