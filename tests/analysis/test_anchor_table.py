import warnings
from dataclasses import replace

import numpy as np
import pytest
from support.mistakes import ROOM, as_tdoa, lively
from support.synthetic import flight, with_ranges

from crazyflie_uwb import findings, replay
from crazyflie_uwb.analysis.anchor_table import anchor_table

POSTS = np.array([(x, y, z) for x in np.linspace(-9, 9, 10) for y, z in ((-2, 0.2), (2, 2.6))])
POSTS[2::4, 2], POSTS[3::4, 2] = 2.6, 0.2


@pytest.mark.parametrize("named", [True, False])
def test_each_of_twenty_anchors_has_one_row(named):
    def there_and_back(t):
        return np.column_stack([-8 * np.cos(t / 10), 0.5 * np.sin(t), 1.2 + 0 * t])

    recording = flight(there_and_back, 63, anchors=POSTS, imu_rate=50, range_rate=200)
    ids, heard = recording.ranges.anchor - 1, recording.ranges.range < 4.5
    table = anchor_table(replay(with_ranges(recording, heard, anchor=ids * named)))
    assert [row.anchor for row in table] == (list(range(20)) if named else [0] * 20)
    assert sorted(row.position for row in table) == sorted(POSTS.tolist())
    assert sum(row.used for row in table) > 0.97 * heard.sum()
    assert not any(row.suspect for row in table)


def test_a_tdoa_counts_for_both_anchors_and_blames_the_one_that_reads_long():
    ranges = lively().ranges
    blocked = with_ranges(lively(), range=ranges.range + 2 * (ranges.anchor == 3) * (ranges.t > 5))
    result = replay(as_tdoa(blocked))
    table = anchor_table(result)
    assert [row.position for row in table] == ROOM.tolist()
    assert sum(row.used for row in table) == 2 * result.counters.tdoa_used
    assert max(table, key=lambda row: row.mean_residual).anchor == 3
    assert [row.anchor for row in table if row.suspect] == [3]


def test_ranges_and_tdoas_of_one_anchor_share_a_row():
    table = anchor_table(replay(replace(lively(), tdoa=as_tdoa(lively()).tdoa)))
    assert [row.anchor for row in table] == list(range(1, 9))


def test_no_clean_flight_among_spread_anchors_names_a_suspect(data):
    warnings.filterwarnings("ignore", ".*baro.csv")
    folders = [f for kind in ("uti*", "link*") for f in sorted(data("flights").glob(kind))]
    folders.remove(data("flights/util-0426-11-tdoa2"))  # its anchor 0 does read metres long
    named = {
        f.name: [found.kind for found in findings(replay(f)) if found.anchors] for f in folders
    }
    assert not {name: kinds for name, kinds in named.items() if kinds}
