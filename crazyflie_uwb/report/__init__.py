"""Tables and figures. Their numbers come from `analysis` and `simulation`."""
