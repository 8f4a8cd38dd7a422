"""The live link to a Crazyflie. This is the only package that imports cflib."""
