"""Every log variable and parameter of a virtual vehicle, bound to where its value lives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from crazyflie_uwb.core.firmware import SHARED_PARAMETERS
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS
from crazyflie_uwb.virtual.imitation.hardware import Hardware
from crazyflie_uwb.virtual.imitation.localization import Localization
from crazyflie_uwb.virtual.imitation.stock_parameters import STOCK_PARAMETERS
from crazyflie_uwb.virtual.imitation.supervisor import Supervisor
from crazyflie_uwb.virtual.imitation.tables import LogVariable, Parameter
from crazyflie_uwb.virtual.nodes import POLLED, TWO_WAY

Read = Callable[[], float]
# Only our image has these.
_NOT_STOCK = ("cfuwb", "tdoa3.hm", "tdoa3.twrStd")


@dataclass(frozen=True)
class Parts:
    """Where the values live."""

    hardware: Hardware
    settings: dict[str, float]
    supervisor: Supervisor
    localization: Localization
    card_is_ready: Callable[[], bool]


def _scaled(source: Any, field: str, scale: float) -> float:
    return float(getattr(source, field)) * scale


def _axes(
    prefix: str, source: Any, fields: str = "xyz", code: str = "f", scale: float = 1
) -> Iterator[LogVariable]:
    for field in fields:
        yield LogVariable(prefix + field, code, partial(_scaled, source, field, scale))


def _motion(parts: Parts) -> Iterator[LogVariable]:
    native = parts.hardware.airframe.native
    state = native.firmware.state
    yield from _axes("acc.", native.accel)
    yield from _axes("gyro.", native.gyro)
    for prefix, source in (("", state.position), ("v", state.velocity)):
        yield from _axes(f"stateEstimate.{prefix}", source)
        yield from _axes(f"stateEstimateZ.{prefix}", source, code="h", scale=1000)
    yield from _axes("stateEstimate.a", state.acceleration)
    yield from _axes("stateEstimate.q", state.attitude, "xyzw")
    for name, axis in (("roll", "x"), ("pitch", "y"), ("yaw", "z")):
        for group in ("stateEstimate", "stabilizer"):
            yield LogVariable(f"{group}.{name}", "f", partial(getattr, state.euler, axis))
        yield LogVariable(f"controller.{name}", "f", partial(getattr, native.aim, axis))
    for index in range(3):  # the attitude's error, which is folded into it at once
        yield LogVariable(f"kalman.stateD{index}", "f", float)
    yield from _axes("ctrltarget.", native.command.position)
    yield from _axes("ctrltarget.v", native.command.velocity)

    motors = native.firmware.services.motors
    for index in range(4):
        yield LogVariable(f"motor.m{index + 1}", "H", partial(motors.__getitem__, index))
    yield LogVariable("stabilizer.thrust", "f", lambda: sum(motors) / 4)
    yield LogVariable("range.zrange", "H", lambda: round(1000 * native.seen.distance))
    # On the sensor's own axes.
    yield LogVariable("motion.deltaX", "h", partial(_scaled, native.seen, "dy", -1))
    yield LogVariable("motion.deltaY", "h", partial(_scaled, native.seen, "dx", -1))
    yield LogVariable("baro.asl", "f", lambda: native.above_sea)
    yield LogVariable("baro.pressure", "f", lambda: 1013.25 - 0.1 * native.above_sea)


def _status(parts: Parts) -> Iterator[LogVariable]:
    deck, supervisor, hardware = parts.hardware.deck, parts.supervisor, parts.hardware
    rows: list[tuple[str, str, Read]] = [
        ("baro.temp", "f", lambda: 25.0),
        ("pm.vbat", "f", lambda: hardware.battery),
        ("pm.vbatMV", "H", lambda: hardware.battery * 1000),
        ("pm.state", "b", lambda: 3 * (hardware.battery < 3.2)),
        ("pm.batteryLevel", "B", lambda: 10 * min(max(int((hardware.battery - 3.2) * 10), 0), 9)),
        ("radio.rssi", "B", lambda: 40),
        ("radio.isConnected", "B", lambda: 1),
        ("supervisor.info", "H", lambda: supervisor.info),
        ("sys.canfly", "B", lambda: supervisor.can_fly),
        ("sys.isFlying", "B", lambda: supervisor.flying),
        ("sys.isTumbled", "B", lambda: 0),
        (
            "ctrltarget.yaw",
            "f",
            lambda: math.degrees(parts.hardware.airframe.native.command.yaw_rate),
        ),
        ("loco.mode", "B", lambda: deck.mode),
        ("ranging.state", "H", lambda: sum(1 << id for id in deck.active) * (deck.mode == TWO_WAY)),
        ("tdoa3.hmEst", "f", lambda: deck.hybrid_rate),
        ("tdoa3.hmDist", "f", lambda: deck.peer_distance),
    ]
    yield from (LogVariable(*row) for row in rows)
    for id in range(POLLED):
        yield LogVariable(f"ranging.distance{id}", "f", partial(deck.distances.__getitem__, id))
        difference = partial(deck.differences.__getitem__, id)
        yield LogVariable(f"tdoa2.d{id}-{(id + 1) % POLLED}", "f", difference)
    for index, name in enumerate(("x", "y", "z", "qx", "qy", "qz", "qw")):
        yield LogVariable(
            f"locSrv.{name}", "f", partial(parts.localization.pose.__getitem__, index)
        )


def log_variables(parts: Parts) -> dict[str, LogVariable]:
    log = parts.hardware.airframe.firmware.log
    ours = (LogVariable(name, v.code, partial(log, name)) for name, v in LOG_VARIABLES.items())
    everything = (*_motion(parts), *_status(parts), *ours)
    return {v.name: v for v in everything if _is_built_in(v.name, parts)}


def parameters(parts: Parts) -> dict[str, Parameter]:
    firmware, settings = parts.hardware.airframe.firmware, parts.settings
    live: dict[str, Read] = {
        "deck.bcLoco": lambda: not parts.hardware.faults.no_deck,
        "deck.bcDWM1000": lambda: not parts.hardware.faults.no_deck,
        "deck.bcFlow2": lambda: parts.hardware.airframe.flow_deck.native.flow,
        "deck.bcZRanger2": lambda: parts.hardware.airframe.flow_deck.native.tof,
        "usd.canLog": parts.card_is_ready,
    }
    table = {}
    for name, row in STOCK_PARAMETERS.items():
        read = live.get(name, partial(settings.__getitem__, name))
        write = None if row.read_only else partial(settings.__setitem__, name)
        table[name] = Parameter(name, row.code, read, write, row.default, row.persistent)
    shared = firmware.native.services.stock.parameters
    for name, place in SHARED_PARAMETERS.items():
        read, write = partial(shared.__getitem__, place), partial(shared.__setitem__, place)
        table[name] = replace(table[name], read=read, write=write)
    for name, v in PARAMETERS.items():
        read, write = partial(firmware.parameter, name), partial(firmware.set_parameter, name)
        table[name] = Parameter(name, v.code, read, write, read(), v.persistent)
    return {name: row for name, row in table.items() if _is_built_in(name, parts)}


def _is_built_in(name: str, parts: Parts) -> bool:
    return not (parts.hardware.options.stock and name.startswith(_NOT_STOCK))
