"""Feeds arbitrary datagrams to a virtual vehicle. The test and the atheris tool share it."""

import math
import struct

from crazyflie_uwb.virtual.crtp import MOST_DATA

FLOATS = [0, 0, 1, 1, -1, 0.3, 1e-38, 9e4, -9e4, 3e38, math.inf, math.nan]
# The start of each kind of packet in hex, and the letters of `struct` for its fields.
SHAPES = """
    20:BH 21:H 22:HB 22:HH 22:Hf 23:BH 30:fffH 40:BB 41:BIB 42:BIffff 42:BIf 50:BH 51:BBB 5106:BBHBH
    5107:BBHBH 5108:BH 60:fff 6108:fffffff 6109:BHHHI 610201:Bfff 62e7:HHH 70:B 70:Bffff
    7006:HHHHHHHHHIHHH 700b:fffHB 7100:I 8000:B 800300: 800100:ff 800200:ff 800400:Bfffff
    800500:BBBf 8006010100:IB 800700:ffBf 800800:ffBf 800900:fBfBf 800a00:fBfBf 800c00:BBfffff
    800d00:BBBBf 90:B 9101:B d0:BB d1:B d2a1:Bffffff d2a2:B f0:I ffff14:HHf ffff18:HHH ffff1c:HH
"""


def nearly_valid(rng):
    """A real kind of packet with fields at the edges, now and then of the wrong length."""
    start, codes = rng.choice(SHAPES.split()).split(":")
    whole = [0, 1, 1, rng.randrange(14), rng.randrange(14), rng.randrange(200), 255]
    values = [rng.choice(FLOATS if code == "f" else whole) for code in codes]
    datagram = bytes.fromhex(start) + struct.pack("<" + codes, *values)
    return datagram if rng.random() < 0.9 else (datagram + bytes(4))[: rng.randrange(34)]


def feed(bench, datagrams):
    """Nothing may raise, no reply may be too long, and the physics must stay finite."""
    agent = bench.agent
    for datagram in datagrams:
        agent.send(datagram)
        bench.run(0.002)
        assert all(len(reply) <= MOST_DATA + 2 for reply, _ in agent.inbox)
        agent.inbox.clear()
    bench.run(0.02)
    assert all(map(math.isfinite, [*agent.position, *agent.attitude, *agent.estimate()]))
