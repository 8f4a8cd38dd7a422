"""Crazyflies that speak CRTP on loopback, and run the real module on simulated physics."""
