"""The stock firmware's parameters that scripts and cfclient use, by group: type and default."""

from typing import NamedTuple

COMPLEMENTARY, KALMAN, OUT_OF_TREE = 1, 2, 3  # in stabilizer.estimator


class Row(NamedTuple):
    code: str
    default: float
    persistent: bool = False
    read_only: bool = False


def _fixed(code: str = "B", **values: float) -> dict[str, Row]:
    return {name: Row(code, value, read_only=True) for name, value in values.items()}


def _plain(code: str = "B", **defaults: float) -> dict[str, Row]:
    return {name: Row(code, default) for name, default in defaults.items()}


def _kept(code: str = "f", **defaults: float) -> dict[str, Row]:
    return {name: Row(code, default, persistent=True) for name, default in defaults.items()}


_GROUPS = {
    "activeMarker": _kept("B", front=1, back=3, left=4, right=2),
    "commander": _plain(enHighLevel=0),
    "cppm": _kept(angRoll=50, angPitch=50, rateRoll=720, ratePitch=720, rateYaw=400),
    "ctrlMel": _kept(i_range_xy=2, i_range_z=0.4),
    "cpu": _fixed("H", flash=1024),
    "deck": _fixed(bcLoco=1, bcDWM1000=1, bcUSD=1, bcFlow=0, bcFlow2=0, bcZRanger=0, bcZRanger2=0)
    | _fixed(bcLighthouse4=0, bcLedRing=0, bcMultiranger=0, bcColorLedBot=0, bcColorLedTop=0),
    "firmware": _fixed("I", revision0=0) | _fixed("H", revision1=0) | _fixed(modified=0),
    "flightmode": _plain(althold=0, poshold=0, posSet=0),
    "flowdeck": _kept(flowdeckPos_x=0, flowdeckPos_y=0, flowdeckPos_z=0),
    "health": _plain(startPropTest=0),
    "hlCommander": _plain("f", vtoff=0.5, vland=0.5),
    "imu_sensors": _fixed(BMP3XX=1, AK8963=0),
    "kalman": _plain(robustTdoa=0, robustTwr=0)
    | _plain("f", maxPos=100, maxVel=10)
    | _kept(pNAcc_xy=0.5, pNAcc_z=1, pNVel=0, pNPos=0, pNAtt=0, mNBaro=2)
    | _kept(mNGyro_rollpitch=0.1, mNGyro_yaw=0.1),
    "led": _plain(bitmask=0),
    "loco": _plain(mode=0, fwdToEstimator=1),
    "locSrv": _plain("f", extPosStdDev=0.01, extQuatStdDev=0.0045),
    "motion": _plain(disable=0, adaptive=0) | _kept(flowStdFixed=2),
    "pid_attitude": _kept(roll_kp=6, roll_ki=3, roll_kd=0, pitch_kp=6, pitch_ki=3, pitch_kd=0)
    | _kept(yaw_kp=6, yaw_ki=1, yaw_kd=0.35),
    "pid_rate": _kept(roll_kp=250, roll_ki=500, roll_kd=2.5, yaw_kp=120, yaw_ki=16.7, yaw_kd=0)
    | _kept(pitch_kp=250, pitch_ki=500, pitch_kd=2.5),
    "posCtlPid": _kept(xKp=2, xKi=0, xKd=0, yKp=2, yKi=0, yKd=0, zKp=2, zKi=0.5, zKd=0)
    | _kept(xVelMax=1, yVelMax=1, zVelMax=1)
    | _kept("H", thrustBase=36_000, thrustMin=20_000),
    "ring": _kept("B", effect=6)
    | _fixed("I", neffect=0)
    | _plain(solidRed=20, solidGreen=20, solidBlue=20, headlightEnable=0)
    | _plain("I", fadeColor=0)
    | _plain("f", fadeTime=0.5),
    "sound": _kept("B", effect=0),
    "stabilizer": _plain(estimator=2, controller=1, stop=0),
    "supervisor": _kept("H", prefltTimeout=30_000, landedTimeout=3000) | _kept("B", tmblChckEn=1),
    "system": _fixed("b", selftestPassed=1),
    "tdoa2": _plain("f", stddev=0.15),
    "tdoa3": _plain(hmId=254, hmTdoa=1, hmTwr=0, hmTwrTXPos=0, hmTwrEstPos=0, hmAnchLog=0)
    | _plain("f", stddev=0.15, twrStd=0.25)
    | _plain("I", hmTofAge=200),
    "usd": _fixed(canLog=0) | _plain(logging=0),
    "velCtlPid": _kept(vxKp=25, vxKi=1, vyKp=25, vyKi=1, vzKp=25, vzKi=15),
}
STOCK_PARAMETERS = {
    f"{group}.{name}": row for group, rows in _GROUPS.items() for name, row in rows.items()
}
