"""What each release offered and wrote, and the commands whose JSON keys it promised."""

import json
import struct
import warnings
from contextlib import nullcontext
from pathlib import Path

from support.virtual import start_world, wait_for
from typer.testing import CliRunner

from crazyflie_uwb.cli.main import build_app

RELEASES = Path(__file__).resolve().parent.parent / "project" / "released"
FIRST, SECOND = RELEASES / "d82af24", RELEASES / "1575e00"
_CARD = "1\n512\nlog\n1\non:fixedFrequency\n10\n1\nacc.x\n"  # logs from the start
_VECTOR_TABLE = struct.pack("<2I", 0x2002_0000, 0x0800_4101)


def printed_by(line):
    """The JSON of `cfuwb LINE`, run in the current folder. @ is RELEASES, and URI a vehicle."""
    Path("cf2.bin").write_bytes(_VECTOR_TABLE.ljust(1024, b"\1"))
    words = [word.replace("@", str(RELEASES)) for word in line.split()]
    room = start_world(FIRST / "lab.yaml", card=_CARD) if "URI" in words else nullcontext()
    with room as world:
        if words[0] == "download":
            wait_for(lambda: world.agent.parameter("usd.logging"))
        words = [world.agent.uri if word == "URI" else word for word in words]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = CliRunner().invoke(build_app(), [*words, "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def key_paths(value, path=""):
    """As `anchors[].used`, for every value at the end of a path."""
    if isinstance(value, dict) and value:
        return {p for key, item in value.items() for p in key_paths(item, f"{path}.{key}")}
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return {p for item in value for p in key_paths(item, f"{path}[]")}
    return {path.removeprefix(".")}
