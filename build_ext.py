"""Builds the cffi extension from csrc/: for `pip install .`, or in place when run as a script."""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from cffi import FFI

ROOT = Path(__file__).resolve().parent
MODULE = "crazyflie_uwb.core._native"
# Without fused multiply-adds the host computes the same bits as the Cortex-M4F.
FLAGS = ["-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]


def csrc(*patterns: str) -> list[str]:
    """Paths relative to the project, as setuptools wants them."""
    found = (path for pattern in patterns for path in (ROOT / "csrc").glob(pattern))
    return sorted(path.relative_to(ROOT).as_posix() for path in found)


def declarations(includes: str) -> str:
    """Our own headers after the preprocessor, so that cffi needs no second copy of them."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    try:
        text = subprocess.check_output(
            [*compiler, "-E", "-I.", "-x", "c", "-"], input=includes, text=True, cwd=ROOT
        )
    except FileNotFoundError:
        raise SystemExit(f"crazyflie-uwb needs a C compiler; {compiler[0]} was not found") from None
    lines, ours = [], False
    for line in text.splitlines():
        if marker := re.match(r'# \d+ "(.*)"', line):
            ours = marker[1].removeprefix("./").startswith("csrc/")
        elif ours:
            lines.append(line)
    return "\n".join(lines)


# The other headers in stand_in/ play Bitcraze's, and are for the glue alone.
HEADERS = csrc(
    "cfuwb.h",
    "host/*.h",
    "host/board/fleet.h",
    "host/world/*.h",
    "host/planning/*.h",
    "host/smoother/smoother.h",
    "host/stand_in/firmware.h",
    "host/stand_in/variable_table.h",
)
GLUE = sorted(f"firmware_patch/{path.name}" for path in ROOT.glob("firmware_patch/*.[ch]"))
INCLUDES = "".join(f'#include "{header}"\n' for header in HEADERS)

ffibuilder = FFI()
ffibuilder.cdef(declarations(INCLUDES))
ffibuilder.set_source(
    MODULE,
    INCLUDES,
    sources=csrc("**/*.c"),
    depends=csrc("**/*.h", "**/*.def") + GLUE,
    include_dirs=[str(ROOT), str(ROOT / "csrc/host/stand_in")],
    extra_compile_args=FLAGS,
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("csrc", "firmware_patch"):
            ignored = shutil.ignore_patterns("build")
            shutil.copytree(ROOT / folder, Path(scratch, folder), ignore=ignored)
        built = ffibuilder.compile(tmpdir=scratch, target=f"{MODULE}.abi3.so")
        target = ROOT / "crazyflie_uwb" / "core" / "_native.abi3.so"
        target.unlink(missing_ok=True)  # a running process may have the old one mapped
        shutil.copy(built, target)
