"""Finds where the anchors are from a walk among them."""
