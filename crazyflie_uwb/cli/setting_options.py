"""`--set NAME=VALUE`, and the list of the names that it takes."""

from collections.abc import Sequence

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError, suggest


def changed_settings(words: Sequence[str]) -> dict[str, str]:
    from crazyflie_uwb.core.settings import SETTINGS

    for name in (word.partition("=")[0].strip() for word in words):
        if name not in SETTINGS:
            near = suggest(name, SETTINGS) or f"; choose from {', '.join(SETTINGS)}."
            raise CfuwbError(
                f"unknown setting {name!r}{near} `--set help` gives units and defaults"
            )
    return terminal.assignments(words)


def settings_table() -> tuple[list[str], list[list[str]]]:
    from crazyflie_uwb.core.settings import SETTINGS, setting_values

    values = setting_values("default", {})
    rows = [[name, f"{values[name]:.6g}", s.unit, s.description] for name, s in SETTINGS.items()]
    return ["setting", "default", "unit", "meaning"], rows
