from dataclasses import replace

import numpy as np
import pytest
from support import files

from crazyflie_uwb.analysis.accuracy import accuracy, valid_share
from crazyflie_uwb.analysis.replay import replay


@pytest.mark.parametrize(
    ("off", "sd", "valid", "misled"),
    [(0.8, 0.1, True, 2), (0.8, 0.3, True, 0), (0.6, 0.1, True, 0), (0.8, 0.1, False, 0)],
)
def test_misled_is_valid_and_far_off_and_sure_of_it(off, sd, valid, misled):
    result = replay(flight := files.flight())
    estimates, wrong = result.estimates.copy(), slice(100, 300)
    estimates["position"], estimates["valid"] = flight.truth.position, True
    estimates["position"][wrong] += np.array([0, off, 0])
    estimates["position_sd"][wrong], estimates["valid"][wrong] = sd, valid
    result = replace(result, estimates=estimates)
    assert accuracy(result).misled_time == pytest.approx(misled)
    assert valid_share(result) == pytest.approx(1 if valid else 0.75, abs=0.001)
