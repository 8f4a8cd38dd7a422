"""The real flights, as the `data` fixture finds them under flights/."""

from dataclasses import replace

from crazyflie_uwb.analysis.accuracy import accuracy, misled_time
from crazyflie_uwb.formats.samples import take

FLIGHTS = [
    "utias-circle_xy",
    "utias-circle_xy_fast_log30hz",
    "utias-sine_xyz_fast",
    "utias-sine_xyz_log30hz",
    "linktrack-walk",
]
TDOA_FLIGHTS = [  # the first three have a Flow deck too
    "util-0425-06-tdoa2",
    "util-0425-17-tdoa3",
    "util-0425-20-tdoa3",
    "util-0426-04-tdoa2",
    "util-0426-09-tdoa3",
    "util-0426-11-tdoa2",
]
AIRBORNE = 0.4  # m


def score_in_the_air(result):
    """As `accuracy`, but while the truth is off the floor. Misled time is the whole flight's."""
    truth = result.recording.truth
    airborne = replace(result.recording, truth=take(truth, truth.position[:, 2] > AIRBORNE))
    score = accuracy(replace(result, recording=airborne))
    return replace(score, misled_time=misled_time(result))
