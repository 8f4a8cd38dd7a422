"""Flights of a user's own cflib code, unchanged."""
