"""The real flights, as the `data` fixture finds them under flights/."""

FLIGHTS = [
    "utias-circle_xy",
    "utias-circle_xy_fast_log30hz",
    "utias-sine_xyz_fast",
    "utias-sine_xyz_log30hz",
    "linktrack-walk",
]
