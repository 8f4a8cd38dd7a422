"""What an image's bytes tell of our module."""


def holds_module(image: bytes) -> bool:
    """Whether its variables are linked in."""
    return b"stop_cfuwb\0" in image


def calls_module(image: bytes) -> bool:
    """Whether it is also among the firmware's estimators, which takes CONFIG_ESTIMATOR_OOT."""
    return holds_module(image) and b"OutOfTree\0" in image
