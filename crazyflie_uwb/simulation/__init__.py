"""Scenarios, sensors and Monte Carlo studies."""
