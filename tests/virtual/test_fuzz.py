"""A quick seeded fuzz of the CRTP parser. tools/fuzz_crtp.py is the long, guided one."""

import random

import pytest
from pytest import approx
from support.bench import Bench, hovering
from support.crtp_fuzz import feed, nearly_valid


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_no_packet_breaks_a_vehicle(seed):
    rng, (bench, agent) = random.Random(seed), hovering()
    for _ in range(10):
        feed(bench, (nearly_valid(rng) for _ in range(400)))
        agent.reboot()
        agent.arm()
    assert agent.ask(15, 1).startswith(b"Bitcraze Crazyflie")


def test_no_packet_breaks_the_bootloader():
    rng, bench = random.Random(0), Bench()
    bench.agent.send(b"\xff\xfe\xf0\0")
    feed(bench, (nearly_valid(rng) for _ in range(2000)))
    assert len(bench.agent.flash) == 1_032_192 and bench.agent.ask(15, 3, b"\xff\x10")


def test_a_hovering_vehicle_ignores_garbage():
    rng, (bench, agent) = random.Random(0), hovering()
    feed(bench, (rng.randbytes(rng.randrange(64)) for _ in range(2000)))
    assert agent.position == approx((0, 0, 1), abs=0.3) and agent.value("cfuwb.valid")


@pytest.mark.parametrize("values", [(0, 0, 9e4, 1), (9e4, -9e4, 0, 9e4), (170, 0, 400, 5)])
def test_a_wild_setpoint_leaves_the_physics_finite(values):
    bench, agent = hovering()
    bench.run(12, lambda: agent.commander.send_zdistance_setpoint(*values))
    feed(bench, [])
