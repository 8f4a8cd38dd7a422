"""The one error and the one warning that users see."""

import difflib
import shlex
import sys
import warnings
from collections.abc import Iterable


class CfuwbError(ValueError):
    """Something that the user can put right. The message is one line and names the cause."""


class CfuwbWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, CfuwbWarning, stacklevel=2)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: near names, or all of them if they are few."""
    names = list(known)
    if near := difflib.get_close_matches(word, names, n=3):
        return f"; did you mean {' or '.join(near)}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 16 else ""


def install_extra(extra: str) -> str:
    """The end of a message about a missing package. No index has this project, hence the path."""
    python = shlex.quote(sys.executable)
    return f"; in the project's checkout, run: {python} -m pip install '.[{extra}]'"
