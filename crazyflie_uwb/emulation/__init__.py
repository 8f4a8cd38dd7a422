"""The firmware module built for the Cortex-M4F, run in Unicorn beside the host build."""
