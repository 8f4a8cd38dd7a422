"""One thing that a user should be told."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """An `error` must be put right before flying. `detail` gives the size and the remedy."""

    kind: str
    severity: Literal["error", "note"]
    anchors: list[int] = field(default_factory=list)
    detail: str = ""


def error(kind: str, detail: str, anchors: Iterable[int] = ()) -> Finding:
    return Finding(kind, "error", list(anchors), detail)


def note(kind: str, detail: str, anchors: Iterable[int] = ()) -> Finding:
    return Finding(kind, "note", list(anchors), detail)


def place(position: Iterable[float]) -> str:
    return "(" + ", ".join(f"{round(float(value), 2) + 0:.2f}" for value in position) + ")"
