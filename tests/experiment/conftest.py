from link.conftest import run, world  # noqa: F401
