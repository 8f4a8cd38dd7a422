"""Feeds arbitrary datagrams to a virtual vehicle. The test and the atheris tool share it."""

import math

from crazyflie_uwb.virtual.crtp import MOST_DATA


def feed(bench, datagrams):
    """Nothing may raise, no reply may be too long, and the physics must stay finite."""
    agent = bench.agent
    for datagram in datagrams:
        agent.send(datagram)
        bench.run(0.005)
        assert all(len(reply) <= MOST_DATA + 2 for reply, _ in agent.inbox)
        agent.inbox.clear()
    bench.run(0.02)
    assert all(map(math.isfinite, [*agent.position, *agent.attitude, *agent.estimate()]))
