"""A real flight's IMU and motion capture, through the module."""

import numpy as np
from scipy.spatial.transform import Rotation

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.formats.usd import read_usd


def table(stream, prefix, names):
    return np.column_stack([stream.columns[prefix + name] for name in names])


def test_the_attitude_stays_with_the_gyro_through_a_glitch(data):
    streams = read_usd(data("files/usd/mocap-glitch")).streams
    imu, mocap = streams["fixedFrequency"], streams["estPose"]
    acc, gyro = table(imu, "acc.", "xyz"), table(imu, "gyro.", "xyz")
    places, seen = table(mocap, "locSrv.", "xyz"), table(mocap, "locSrv.q", "wxyz")
    imu_ms, mocap_ms = (np.rint(1000 * (s.t - imu.t[0])).astype(int) for s in (imu, mocap))
    frames = {ms: frame for frame, ms in enumerate(mocap_ms)}
    firmware, by_gyro, ours, theirs = Firmware(), None, [], []
    for ms, row in enumerate(np.searchsorted(imu_ms, range(imu_ms[-1]))):
        firmware.gyro(gyro[row])
        firmware.acc(acc[row])
        if by_gyro is not None:
            by_gyro *= Rotation.from_rotvec(gyro[row] / 1000, degrees=True)
        if (frame := frames.get(ms)) is not None:
            firmware.pose(places[frame], seen[frame])
            pose = Rotation.from_quat(np.roll(seen[frame], -1))
            by_gyro = pose if by_gyro is None else by_gyro
            theirs.append((by_gyro.inv() * pose).magnitude())
        firmware.update(ms)
        if ms > 100 and ms % 10 == 0:
            estimate = Rotation.from_quat(np.roll(firmware.state["attitude"], -1))
            ours.append((by_gyro.inv() * estimate).magnitude())
    assert np.degrees(max(theirs)) > 60
    assert np.degrees(max(ours)) < 15
