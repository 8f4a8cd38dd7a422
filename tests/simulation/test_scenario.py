import numpy as np
import pytest
import yaml

from crazyflie_uwb import CfuwbError, load_scenario
from crazyflie_uwb.simulation.scenario import BUILT_IN, RangeModel
from crazyflie_uwb.simulation.sensors import RangeErrors

BOX = [[-3, -3, 0], [3, 3, 3]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"duraton": 3}, "unknown key 'duraton'; did you mean duration"),
        ({"ranges": {"nois": 1}}, "unknown key 'ranges.nois'; did you mean noise"),
        ({"airspace": {"box": BOX, "standof": 1}}, "'airspace.standof'; did you mean standoff"),
        (
            {"ranges": {"outages": [{"anchor": 1, "stat": 2}]}},
            "outages.0.stat'; did you mean start",
        ),
        ({"imu": {"rate": "fast"}}, "imu.rate: .*number.*'fast'"),
        ({"duration": float("nan")}, "duration: .*finite"),
        ({"agent": 3}, "agent must be a set of"),
        ({"anchors": [[1, 2]]}, "anchors.0"),
        ({"airspace": {"box": BOX[::-1]}}, "airspace: box is empty: x runs from 3 to -3"),
        ({"airspace": {"standoff": 1}}, "airspace.box: .*required"),
        ({"steering": {"law": "ours"}}, "steering.law: .*'planner' or 'paper'"),
        ({"ranges": {"outages": [{"anchor": 5, "start": 2}]}}, "outages: no anchor 5"),
        ({"ranges": {"outages": [{"anchor": 1, "start": 2, "end": 1}]}}, "must come after"),
        ({"airspace": {"box": [[-2, -2, -3], [2, 2, -1]]}}, "airspace.box lies below floor 0"),
        ({"floor": 0.5}, "mobile_anchors: one lies below floor 0.5"),
        ({"anchors": []}, "at least three"),
        ({"profile": "papr"}, "did you mean paper"),
        ({"duration": 1e9}, "over the limit"),
        ({"take_off": {"rest": 29}}, "take_off lasts 31.5 s"),
        ({"imu": {"rate": 100}, "vehicle": {"controller": "stock"}}, "imu.rate of 250"),
        ({"vehicle": {"mass": 33}}, "vehicle.mass: .*0.045"),
        ({"ranges": {"blockages": [{"anchor": 5, "start": 2}]}}, "blockages: no anchor 5"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, change, message):
    path = tmp_path / "mine.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load((BUILT_IN / "paper.yaml").read_text()) | change))
    with pytest.raises(CfuwbError, match=f"mine.yaml: .*{message}"):
        load_scenario(path)


def test_an_unknown_name_suggests_a_built_in_one():
    with pytest.raises(CfuwbError, match="did you mean corridor"):
        load_scenario("coridor")


def draw(pieces=1, **model):
    """Two anchors in turn, each at 10 Hz for 2,000 s: a column for each."""
    errors = RangeErrors(RangeModel(**model), np.random.default_rng(0))
    turns = np.split(np.arange(40_000), pieces)
    return np.concatenate([errors.draw(turn / 20, turn % 2) for turn in turns]).reshape(-1, 2)


def test_range_errors_have_their_offset_and_each_anchors_noise():
    errors = draw(offset=-0.3, noise=0.05, anchor_noise={1: 0.2})
    np.testing.assert_allclose(errors.mean(axis=0), -0.3, atol=0.005)
    np.testing.assert_allclose(errors.std(axis=0), [0.05, 0.2], rtol=0.03)


def test_correlated_noise_is_each_anchors_own_and_lasts_from_call_to_call():
    first, second = draw(4000, noise=0, correlated_noise=0.1, correlation_time=0.5).T
    assert first.std() == pytest.approx(0.1, rel=0.05)
    assert np.corrcoef(first[5:], first[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05


def test_outliers_are_long_and_as_many_as_asked():
    errors = draw(noise=0, outlier_share=0.1, outlier_size=2)
    assert (errors != 0).mean() == (errors > 0).mean() == pytest.approx(0.1, abs=0.01)
    assert errors[errors > 0].mean() == pytest.approx(2, rel=0.05)


def test_an_outage_loses_only_that_anchors_ranges():
    lost = np.isnan(
        draw(outages=[{"anchor": 0, "start": 1, "end": 2}, {"anchor": 1, "start": 1999}])
    )
    assert np.flatnonzero(lost[:, 0]).tolist() == list(range(10, 20))
    assert np.flatnonzero(lost[:, 1]).tolist() == list(range(19_990, 20_000))


def test_each_anchor_keeps_its_own_bias_and_a_blockage_adds_to_it():
    blocked = [{"anchor": 1, "start": 1000, "excess": 2}]
    errors = draw(50, noise=0, anchor_bias=0.1, blockages=blocked)
    errors[10_000:, 1] -= 2
    np.testing.assert_allclose(errors, np.broadcast_to(errors[0], errors.shape))
    assert errors[0, 0] != errors[0, 1]
