"""Virtual vehicles on free loopback ports, and the unmodified cflib to talk to them."""

import threading
import time
from contextlib import contextmanager

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crtp.udpdriver import UdpDriver
from support.firmwares import for_this_test, patience

from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.world import VirtualWorld

ANCHORS = [(-3, -3, 0), (3, -3, 3), (3, 3, 0), (-3, 3, 3), (3, -3, 0), (-3, -3, 3)]
MOBILE = [(1.5, 0, 0), (-1, 1.5, 0), (-1, -1.5, 0)]


def room(mobile=1, **changes):
    """Six anchors on a 6 x 6 x 3 m box, and the agent's hover point a metre above the origin."""
    keys = {
        "anchors": ANCHORS,
        "mobile_anchors": MOBILE[:mobile],
        "agent": {"waypoints": [(0, 0, 1)]},
    }
    return Scenario.model_validate(keys | changes)


def start_world(scenario=None, mobile=1, stock=False, **options):
    """The test and its threads wait in the world's time, unless it is in lockstep."""
    options = for_this_test(stock) | {"simulated_time": not options.get("lockstep")} | options
    return VirtualWorld(scenario or room(mobile), **options)


def wait_for(condition, timeout=20):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience(timeout)
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s"
        time.sleep(0.01)
    return result


def let_pass(world, seconds):
    """Of the world's time, which may be slow."""
    end = world.time + seconds
    wait_for(lambda: world.time > end, timeout=30 * seconds + 60)


@contextmanager
def connect(uri, timeout=30):
    """A Crazyflie with all its parameters read. As always with cflib, closing cuts the thrust."""
    if UdpDriver not in cflib.crtp.CLASSES:
        cflib.crtp.init_drivers()
    cf, ready = Crazyflie(), threading.Event()
    cf.fully_connected.add_callback(lambda _: ready.set())
    cf.open_link(uri)
    try:
        assert ready.wait(patience(timeout)), f"{uri} did not connect"
        yield cf
    finally:
        cf.close_link()
