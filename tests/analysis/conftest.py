from formats.conftest import _no_unexpected_warning, anchors, folder, saved  # noqa: F401
