"""Which kinds of measurement a vehicle's decks give its estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from crazyflie_uwb.link.vehicle import Vehicle

SEARCHING, TWO_WAY_RANGING, TDOA2, TDOA3 = 0, 1, 2, 3
_DECKS = {
    "loco": ("bcLoco", "bcDWM1000"),
    "tof": ("bcZRanger", "bcZRanger2", "bcFlow", "bcFlow2"),
    "flow": ("bcFlow", "bcFlow2"),
    "lighthouse": ("bcLighthouse4",),
}
_SETTINGS = ("loco.mode", "loco.fwdToEstimator", "motion.disable")
_HYBRID = ("tdoa3.hmTwr", "tdoa3.hmTwrEstPos", "tdoa3.hmTdoa")


@dataclass(frozen=True)
class Sensors:
    """`mode` is the Loco deck's. Left to itself it tries each in turn until it hears an anchor,
    and is `automatic`. `forwards` is whether the estimator gets what the deck measures."""

    loco: bool
    mode: int
    automatic: bool
    forwards: bool
    ranges: bool
    tdoa: bool
    tof: bool
    flow: bool
    lighthouse: bool

    @property
    def description(self) -> str:
        mode = "hybrid mode" if self.ranges else f"TDoA{self.mode}"
        loco = f"Loco deck, {mode if self.mode >= TDOA2 else 'two-way ranging'}"
        downward = "time of flight" + " and optical flow" * self.flow
        return "; ".join([loco] * self.loco + [downward] * self.tof) or "no positioning deck"


def widened_if_searching(sensors: Sensors, active: Sequence[int]) -> Sensors:
    """A deck that has heard no anchor may yet settle on any mode."""
    searching = sensors.loco and sensors.automatic and not active
    return replace(sensors, ranges=True, tdoa=True) if searching else sensors


def find_sensors(vehicle: Vehicle) -> Sensors:
    names = {f"deck.{deck}" for decks in _DECKS.values() for deck in decks}
    values = vehicle.parameters.get(
        name for name in (*sorted(names), *_SETTINGS, *_HYBRID) if name in vehicle.parameters
    )
    has = {kind: any(values.get(f"deck.{d}") for d in decks) for kind, decks in _DECKS.items()}
    mode = int(vehicle.sample(["loco.mode"]).get("loco.mode", TWO_WAY_RANGING))
    ranging, fused, with_tdoa = (values.get(name) for name in _HYBRID)
    return Sensors(
        loco=has["loco"],
        mode=mode,
        automatic=values.get("loco.mode") == SEARCHING,
        forwards=values.get("loco.fwdToEstimator") != 0,
        ranges=has["loco"] and (mode < TDOA2 or (mode == TDOA3 and bool(ranging and fused))),
        tdoa=has["loco"] and (mode == TDOA2 or (mode == TDOA3 and with_tdoa != 0)),
        tof=has["tof"],
        flow=has["flow"] and not values.get("motion.disable"),
        lighthouse=has["lighthouse"],
    )
