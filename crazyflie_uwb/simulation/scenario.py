"""A scenario: the room, the vehicles and the sensors of a simulated experiment."""

import warnings
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.closed_loop import MOST_FIXED
from crazyflie_uwb.core.flow_deck import MOST_FURNITURE
from crazyflie_uwb.core.placement import MOST_MOBILE
from crazyflie_uwb.core.settings import setting_values
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning, suggest
from crazyflie_uwb.formats.yaml_file import read_yaml
from crazyflie_uwb.planning.airspace import Airspace, box_around
from crazyflie_uwb.planning.checks import FARTHEST, box, choice, spelt
from crazyflie_uwb.planning.planner import MOST_PERCHES, Plan, plan
from crazyflie_uwb.planning.steering import LAWS, SteeringLaw
from crazyflie_uwb.planning.target import Target

BUILT_IN = Path(__file__).parent / "scenarios"
MOST_HYBRID = 8  # anchors in all; a vehicle's packet lists no more
MOST_IN_SWARM = 31
VEHICLE_LAG = 0.4  # s by which a Crazyflie trails a velocity setpoint
MOST_SAMPLES = 2_000_000
SLOWEST_FILTERED = 250  # IMU samples a second; below it the stock rate loop and filters fail
OPEN_AIR = Airspace(((-FARTHEST,) * 3, (FARTHEST,) * 3), standoff=0, separation=0, downwash=0)
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")

Coordinate = Annotated[float, Field(ge=-5000, le=5000)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Noise = Annotated[float, Field(ge=0, le=10)]
Corner = tuple[Coordinate, Coordinate]
Angle = Annotated[float, Field(ge=-7, le=7)]
AnchorNumber = Annotated[int, Field(ge=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Agent(Section):
    """It goes round the waypoints again and again. It faces `yaw`, and is told `heading`."""

    waypoints: list[Point] = Field(min_length=1, max_length=1000)
    speed: float = Field(default=0.4, ge=0.001, le=5)
    yaw: Angle = 0
    heading: Angle | None = 0


class Vehicle(Section):
    mass: float = Field(default=0.030, ge=0.02, le=0.045)
    drag: float = Field(default=0.35, ge=0, le=2)
    controller: Literal["gentle", "stock"] = "gentle"


class TakeOff(Section):
    """Every vehicle starts on the floor under its place, and the filter is given no position."""

    rest: float = Field(default=4, ge=0)
    climb: float = Field(default=2.5, ge=0.1)


class ImuModel(Section):
    """Each figure is a standard deviation on each axis: of one sample, or of a flight's bias."""

    rate: float = Field(default=500, ge=100, le=2000)
    accel_noise: float = Field(default=0.5, ge=0, le=50)
    gyro_noise: Noise = 0.1
    accel_vibration: float = Field(default=0, ge=0, le=50)
    gyro_vibration: Noise = 0
    accel_bias: Noise = 0
    gyro_bias: Noise = 0
    accel_shift: Noise = 0
    low_pass: bool = False


# Before the firmware's filters. The sizes are those of real uSD logs, at rest and in flight.
CRAZYFLIE_IMU = ImuModel(
    rate=1000,
    accel_noise=0.04,
    gyro_noise=0.005,
    accel_vibration=1.5,
    gyro_vibration=0.04,
    accel_bias=0.15,
    gyro_bias=0.001,
    accel_shift=0.05,
    low_pass=True,
)


class Spell(Section):
    """With no end, it lasts."""

    start: float = Field(ge=0)
    end: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "Spell":
        if self.end is not None and self.end <= self.start:
            raise CfuwbError(f"end {self.end:g} must come after start {self.start:g}")
        return self

    def covers(self, t: Floats) -> NDArray[np.bool_]:
        return (self.start <= t) & (t < (self.end or np.inf))


class Outage(Spell):
    anchor: AnchorNumber


class Blockage(Spell):
    """Something stands in the way, and the anchor reads long by `excess`."""

    anchor: AnchorNumber
    excess: float = Field(default=1, ge=0, le=1000)


class RangeModel(Section):
    """The errors are those of one anchor's signal. A TDoA has those of two, and no offset."""

    mode: Literal["twr", "tdoa2", "tdoa3"] = "twr"
    rate: float = Field(default=80, ge=1, le=2000)
    noise: Noise = 0.1
    anchor_noise: dict[AnchorNumber, Noise] = {}
    offset: float = Field(default=0, ge=-10, le=10)
    anchor_bias: Noise = 0
    correlated_noise: Noise = 0
    correlation_time: float = Field(default=1, ge=0.001)
    outlier_share: float = Field(default=0, ge=0, le=1)
    outlier_size: float = Field(default=1, ge=0, le=1000)
    floor_share: float = Field(default=0, ge=0, le=1)
    floor_size: float = Field(default=3.8, ge=0, le=1000)
    max_range: float | None = Field(default=None, ge=0.01, le=FARTHEST)
    outages: list[Outage] = Field(default=[], max_length=1000)
    blockages: list[Blockage] = Field(default=[], max_length=1000)

    def noise_of(self, anchor: int) -> float:
        return self.anchor_noise.get(anchor, self.noise)


class FlowDeckModel(Section):
    """The sizes are those of real logs. Without `flow` it is a Z-ranger."""

    tof: bool = True
    flow: bool = True
    flow_at_rest: bool = False
    tof_noise: Noise = 0.005
    tof_lag: float = Field(default=0.015, ge=0, le=0.1)
    flow_noise: Noise = 1.5
    flow_scale_error: float = Field(default=0.06, ge=0, le=0.5)


class Steering(Section):
    law: Literal["planner", "paper"] = "planner"
    criterion: Literal["det", "trace", "eigenvalue"] = "det"
    offset: bool = False
    gain: float = Field(default=1, ge=0, le=1000)
    max_speed: float = Field(default=0.5, ge=0.001, le=10)
    max_acceleration: float = Field(default=2, ge=0.001, le=20)
    lag: float = Field(default=0, ge=0, le=5)


class Scenario(Section):
    """Anchors are numbered from 0, the fixed ones first. With none, no vehicle has a Loco deck."""

    description: str = ""
    duration: float = Field(default=30, ge=0.1)
    score_after: float = Field(default=2, ge=0)
    profile: str = "default"
    settings: dict[str, float] = {}
    anchors: list[Point] = Field(default=[], max_length=MOST_FIXED)
    mobile_anchors: list[Point] = Field(default=[], max_length=MOST_MOBILE)
    swarm: list[Point] = Field(default=[], max_length=MOST_IN_SWARM)
    mocap: bool = True
    perches: list[Point] = Field(default=[], max_length=MOST_PERCHES)
    agent: Agent = Agent(waypoints=[(0, 0, 1)])
    vehicle: Vehicle = Vehicle()
    take_off: TakeOff | None = None
    floor: Coordinate = 0
    airspace: Airspace | None = None
    imu: ImuModel = ImuModel()
    ranges: RangeModel = RangeModel()
    flow_deck: FlowDeckModel | None = None
    furniture: list[tuple[Point, Point]] = Field(default=[], max_length=MOST_FURNITURE)
    bare_floor: list[tuple[Corner, Corner]] = Field(default=[], max_length=MOST_FURNITURE)
    steering: Steering = Steering()

    @field_validator("imu", mode="before")
    @classmethod
    def _named_imu(cls, imu: object) -> object:
        return CRAZYFLIE_IMU if imu == "crazyflie" else imu

    @field_validator("take_off", "flow_deck", mode="before")
    @classmethod
    def _switched(cls, section: object) -> object:
        """`true` stands for the section with its defaults."""
        return ({} if section else None) if isinstance(section, bool) else section

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        setting_values(self.profile, self.settings)
        if self.score_after > self.duration - 0.05:
            raise CfuwbError(
                f"score_after {self.score_after:g} leaves nothing of duration to score"
            )
        for key, rate in ("imu", self.imu.rate), ("ranges", self.ranges.rate):
            if self.duration * rate > MOST_SAMPLES:
                raise CfuwbError(f"duration times {key}.rate is over the limit of {MOST_SAMPLES:,}")
        if self.profile == "paper" and (self.flow_deck or self.ranges.mode != "twr"):
            raise CfuwbError("profile paper fuses two-way ranges alone: no TDoA, and no flow_deck")
        filtered = self.imu.low_pass or self.vehicle.controller == "stock"
        if filtered and self.imu.rate < SLOWEST_FILTERED:
            raise CfuwbError(
                f"imu.low_pass and the stock controller need an imu.rate of {SLOWEST_FILTERED}"
            )
        if self.airborne > self.duration - 0.05:
            raise CfuwbError(f"take_off lasts {self.airborne:g} s, and leaves nothing of duration")
        return self

    @model_validator(mode="after")
    def _places_fit(self) -> "Scenario":
        count = self.anchor_count
        if 0 < count < 3:
            raise CfuwbError("anchors and mobile_anchors: a position needs at least three in all")
        flown = {
            "mobile_anchors": self.mobile_anchors,
            "swarm": self.swarm,
            "agent.waypoints": self.agent.waypoints,
        }
        for key, points in flown.items():
            if any(z < self.floor for _, _, z in points):
                raise CfuwbError(f"{key}: one lies below floor {self.floor:g}")
        if self.airspace and self.airspace.box[1][2] <= self.floor:
            raise CfuwbError(f"airspace.box lies below floor {self.floor:g}")
        if self.ranges.mode == "tdoa2" and not 4 <= count <= 8:
            raise CfuwbError(f"ranges.mode tdoa2 takes 4 to 8 anchors, not {count}")
        if self.ranges.mode == "tdoa3" and count < 4:
            raise CfuwbError(f"ranges.mode tdoa3 takes at least 4 anchors, not {count}")
        for corners in self.furniture:
            box(corners, "furniture")
        for low, high in self.bare_floor:
            box([(*low, 0), (*high, 1)], "bare_floor")
        named = {
            "anchor_noise": list(self.ranges.anchor_noise),
            "outages": [outage.anchor for outage in self.ranges.outages],
            "blockages": [blockage.anchor for blockage in self.ranges.blockages],
        }
        for key, numbers in named.items():
            if (last := max(numbers, default=-1)) >= count:
                known = f"they are 0 to {count - 1}" if count else "there is none"
                raise CfuwbError(f"ranges.{key}: no anchor {last}; {known}")
        return self

    @model_validator(mode="after")
    def _anchors_can_serve(self) -> "Scenario":
        if self.mobile_anchors and not self.mocap:
            self._check_self_location()
        if 0 < len(self.perches) < len(self.mobile_anchors):
            raise CfuwbError("perches: there must be at least one for each mobile anchor")
        for x, y, z in self.perches:
            if (
                abs(z - self.ground_under((x, y, z + 0.05))[2]) > 0.05
                and abs(z - self.floor) > 0.05
            ):
                raise CfuwbError(f"perches: {spelt((x, y, z))} is on neither floor nor furniture")
        return self

    def _check_self_location(self) -> None:
        fixed, needed = len(self.anchors), 3 if self.ranges.mode == "twr" else 4
        if self.profile == "paper":
            reason = "profile paper takes every anchor's position as exact; try paper-flown"
        elif self.ranges.mode == "tdoa2":
            reason = "vehicles range to each other only in TDoA3's hybrid mode, not in tdoa2"
        elif fixed < needed:
            reason = f"a mobile anchor needs {needed} fixed ones to find itself"
        elif fixed + len(self.mobile_anchors) > MOST_HYBRID:
            reason = f"the hybrid route takes at most {MOST_HYBRID} anchors, fixed and mobile"
        else:
            return
        raise CfuwbError(f"this cannot fly without motion capture: {reason}")

    def without_mocap(self) -> "Scenario":
        self._check_self_location()
        return self.model_copy(update={"mocap": False})

    @property
    def anchor_count(self) -> int:
        return len(self.anchors) + len(self.mobile_anchors)

    @property
    def starts(self) -> list[Point]:
        """A place for each vehicle: the agent, the mobile anchors, and the swarm."""
        return [self.agent.waypoints[0], *self.mobile_anchors, *self.swarm]

    def ground_under(self, place: Point) -> Point:
        """On the floor, or on furniture."""
        x, y, z = place
        tops = [hi[2] for lo, hi in self.furniture if lo[0] < x < hi[0] and lo[1] < y < hi[1]]
        return x, y, max([self.floor, *(top for top in tops if top <= z)])

    def require_steering(self, command: str) -> None:
        """For a command that compares or flies mobile anchors."""
        if not self.mobile_anchors:
            raise CfuwbError(f"{command} needs a scenario with mobile_anchors, and this has none")
        if self.swarm:
            raise CfuwbError(f"{command} flies no swarm; leave that key out of the scenario")

    @property
    def airborne(self) -> float:
        """When the agent is due at its first waypoint."""
        return self.take_off.rest + self.take_off.climb if self.take_off else 0.0

    def with_law(self, law: str) -> "Scenario":
        steering = self.steering.model_copy(update={"law": choice(law, "law", LAWS)})
        return self.model_copy(update={"steering": steering})

    def airspace_for(self, law: str) -> Airspace | None:
        """Where none is given, the paper's law flies free, and the planner guesses at a room."""
        if self.airspace or law == "paper":
            return self.airspace
        return Airspace(box_around(self.anchors + self.mobile_anchors, self.agent.waypoints))

    def steering_law(self, law: str | None = None, lag: float | None = None) -> SteeringLaw:
        """A fresh law: the scenario's own, but for what is given."""
        options = self.steering.model_dump()
        options.update(law=law or self.steering.law, lag=self.steering.lag if lag is None else lag)
        options["offset"] |= self.ranges.mode != "twr"  # the time of sending is such an offset
        if not self.mocap:
            options.update(starts=self.mobile_anchors, lag=max(options["lag"], VEHICLE_LAG))
        if self.perches and options["law"] == "planner":
            options["perches"] = self.perching().destinations
        return SteeringLaw(
            self.anchors,
            len(self.mobile_anchors),
            self.airspace_for(options["law"]) or OPEN_AIR,
            noise=self._noise,
            max_range=self.ranges.max_range,
            **options,
        )

    @property
    def _noise(self) -> list[float]:
        """Of each anchor's ranges, with the errors that last."""
        count = self.anchor_count
        lasting = self.ranges.correlated_noise**2 + self.ranges.anchor_bias**2
        return [max((self.ranges.noise_of(n) ** 2 + lasting) ** 0.5, 0.001) for n in range(count)]

    def perching(self) -> Plan:
        """Planned ahead for the agent's whole path, since a perch is for good."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CfuwbWarning)  # the flight will show any blind spot
            return plan(
                self.anchors,
                Target.path(self.agent.waypoints),
                len(self.mobile_anchors),
                self.airspace_for("planner"),
                criterion=self.steering.criterion,
                offset=self.steering.offset,
                noise=self._noise,
                max_range=self.ranges.max_range,
                tdoa=self.ranges.mode != "twr",
                mocap=self.mocap,
                starts=self.mobile_anchors,
                perches=self.perches,
            )


def built_in_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.yaml"))}


def load_scenario(source: str | PathLike[str] = "paper") -> Scenario:
    """A built-in scenario by its name, or a YAML file."""
    known = built_in_scenarios()
    path = known.get(str(source), Path(source))
    if not path.exists():
        raise CfuwbError(
            f"{source}: no such file or built-in scenario{suggest(str(source), known)}"
        )
    try:
        return Scenario.model_validate(read_yaml(path))
    except ValidationError as error:
        # A misspelt key is also a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda e: e["type"] not in _UNKNOWN_KEY)
        raise CfuwbError(f"{path}: {_explain(first)}") from None


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] in _UNKNOWN_KEY:
        *sections, name = error["loc"]
        return f"unknown key {key!r}{suggest(str(name), _keys(sections))}"
    if error["type"] in ("model_type", "dataclass_type"):
        return f"{key or 'a scenario'} must be a set of `key: value` lines"
    message = str(error["msg"]).removeprefix("Value error, ")
    if isinstance(error["input"], str | int | float):
        message += f", not {error['input']!r:.40}"
    return f"{key}: {message}" if key else message


def _keys(sections: list[str | int]) -> list[str]:
    """The keys of the section that lies at this path."""
    section: Any = Scenario
    for name in filter(lambda name: isinstance(name, str), sections):
        annotation = section.model_fields[name].annotation
        section = next(iter(get_args(annotation)), annotation)  # of `list[X]` or `X | None`
    return [f.name for f in fields(section)] if section is Airspace else list(section.model_fields)
