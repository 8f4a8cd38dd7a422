"""The Python stand-in for Bitcraze's firmware, for users without an image."""
