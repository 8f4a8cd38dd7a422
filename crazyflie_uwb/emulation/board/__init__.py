"""A whole Crazyflie around an unmodified firmware image, and what can be read from it."""
