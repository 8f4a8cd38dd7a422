"""Virtual vehicles that run a firmware image on the emulated board."""
