"""Crazyflies that speak CRTP on loopback, and run the real module on simulated physics."""

from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.world import VirtualWorld

__all__ = ["Faults", "VirtualWorld"]
