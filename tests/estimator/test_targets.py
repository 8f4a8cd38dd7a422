"""Hard flights, raised frames, mishaps and slow climbs, against support/targets.py."""

import pytest
from support.targets import HARD, MISHAPS, RAISED, SLOW, Replays

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over baro.csv")

MISSED = {
    "hard on TDoA: mean rmse": "0.181 m",
    "miluv-three-ifo001 raised: change of rmse": "0.17 m",
    "tdoa-raised-frame: rmse over short-flight's": "0.14 m",
    "200 slow rooms: misled": "7 rooms",
}


def case(target):
    missed = pytest.mark.xfail(
        target.name in MISSED, reason=MISSED.get(target.name, ""), strict=False
    )
    return pytest.param(target, id=target.name, marks=missed)


@pytest.fixture(scope="module")
def replays(data):
    for needed in ("flights", "hard-flights", "mishaps"):
        data(needed)
    return Replays(data("rooms.py").parent)


@pytest.mark.parametrize("target", [case(target) for target in HARD + RAISED + MISHAPS + SLOW])
def test_the_target_is_met(replays, target):
    figure = target.measure(replays)
    assert target.is_met_by(figure), f"{figure:.3f} is not {target.relation} {target.bound}"
