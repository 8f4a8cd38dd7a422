"""A quick seeded fuzz of the CRTP parser. tools/fuzz_crtp.py is the long, guided one."""

import random
import struct

import pytest
from pytest import approx
from support.bench import hovering
from support.crtp_fuzz import feed

from crazyflie_uwb.virtual.crtp import Port

ODD_FLOATS = [0, 1, -1, 1e-38, 9e4, -3e38, float("inf"), float("nan")]
PIECES = [bytes([n]) for n in (0, 0, 0, 1, 1, 2, 7, 255)] + [
    struct.pack("<f", f) for f in ODD_FLOATS
]


def nearly_valid(rng):
    """A real port, a small command, and fields that sit at the edges."""
    header = rng.choice(list(Port)) << 4 | rng.choice([0, 0, 1, 2, 3])
    fields = rng.choices([*PIECES, rng.randbytes(1), rng.randbytes(4)], k=rng.randrange(9))
    return bytes([header, rng.randrange(14)]) + b"".join(fields)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_no_packet_breaks_a_vehicle(seed):
    rng, (bench, agent) = random.Random(seed), hovering()
    for _ in range(10):
        feed(bench, (nearly_valid(rng) for _ in range(300)))
        agent.reboot()
        agent.arm()
    assert agent.ask(15, 1).startswith(b"Bitcraze Crazyflie")


def test_a_hovering_vehicle_ignores_garbage():
    rng, (bench, agent) = random.Random(0), hovering()
    feed(bench, (rng.randbytes(rng.randrange(64)) for _ in range(2000)))
    assert agent.position == approx((0, 0, 1), abs=0.3) and agent.value("cfuwb.valid")
