"""A scenario: the room, the vehicles and the sensors of a simulated experiment."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from crazyflie_uwb.core.settings import setting_values
from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.formats.yaml_file import read_yaml

BUILT_IN = Path(__file__).parent / "scenarios"
MOST_ANCHORS = 64
MOST_SAMPLES = 2_000_000

Coordinate = Annotated[float, Field(ge=-5000, le=5000)]
Point = tuple[Coordinate, Coordinate, Coordinate]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Agent(Section):
    """It starts at the first waypoint, and goes round them again and again."""

    waypoints: list[Point] = Field(min_length=1, max_length=1000)
    speed: float = Field(default=0.4, ge=0.001, le=5)


class ImuModel(Section):
    rate: float = Field(default=500, ge=100, le=2000)
    accel_noise: float = Field(default=0.5, ge=0, le=50)
    gyro_noise: float = Field(default=0.1, ge=0, le=10)


class RangeModel(Section):
    rate: float = Field(default=80, ge=1)
    noise: float = Field(default=0.1, ge=0, le=10)


class Steering(Section):
    law: Literal["paper"] = "paper"
    gain: float = Field(default=1, ge=0, le=1000)
    max_speed: float = Field(default=0.5, gt=0, le=10)
    max_acceleration: float = Field(default=2, gt=0, le=20)
    floor: Coordinate = 0


class Scenario(Section):
    """Anchors are numbered from 0, the fixed ones first."""

    description: str = ""
    duration: float = Field(default=30, ge=0.1)
    score_after: float = Field(default=2, ge=0)
    profile: str = "default"
    settings: dict[str, float] = {}
    anchors: list[Point] = Field(max_length=MOST_ANCHORS)
    mobile_anchors: list[Point] = Field(min_length=1, max_length=MOST_ANCHORS)
    agent: Agent
    imu: ImuModel = ImuModel()
    ranges: RangeModel = RangeModel()
    steering: Steering = Steering()

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        setting_values(self.profile, self.settings)
        if self.score_after > self.duration - 0.05:
            raise CfuwbError(
                f"score_after {self.score_after:g} leaves nothing of duration to score"
            )
        if self.duration * self.imu.rate > MOST_SAMPLES:
            raise CfuwbError(f"duration times imu.rate is over the limit of {MOST_SAMPLES:,}")
        if self.ranges.rate > self.imu.rate:
            raise CfuwbError("ranges.rate must not be above imu.rate")
        if len(self.anchors) + len(self.mobile_anchors) < 3:
            raise CfuwbError("anchors and mobile_anchors: a position needs at least three in all")
        if any(z < self.steering.floor for _, _, z in self.mobile_anchors):
            raise CfuwbError("mobile_anchors: one starts below steering.floor")
        return self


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
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise CfuwbError(f"{path}: {_explain(first)}") from None


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        section: Any = Scenario
        for name in error["loc"][:-1]:
            section = section.model_fields[name].annotation
        return f"unknown key {key!r}{suggest(str(error['loc'][-1]), section.model_fields)}"
    if error["type"] == "model_type":
        return f"{key or 'a scenario'} must be a set of `key: value` lines"
    message = str(error["msg"]).removeprefix("Value error, ")
    return f"{key}: {message}" if key else message
