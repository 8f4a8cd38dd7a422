"""Cross-compiles the firmware module for the Cortex-M4F, with the firmware's and Kbuild's flags."""

import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.errors import CfuwbError, install_extra, suggest

_HERE = Path(__file__).resolve().parent
# A wheel carries a copy of csrc/ and firmware_patch/.
SOURCES = _HERE / "sources" if (_HERE / "sources").is_dir() else _HERE.parent.parent
COMPILERS = ("gcc", "zig")

_FIRMWARE_FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-std=gnu11", "-Wall", "-Wdouble-promotion", "-fno-math-errno"),
    *("-fno-strict-aliasing", "-fomit-frame-pointer", "-ffunction-sections", "-fdata-sections"),
)


@dataclass(frozen=True)
class _Toolchain:
    compile: tuple[str, ...]
    link: tuple[str, ...]


def default_compiler() -> str:
    return "gcc" if shutil.which("arm-none-eabi-gcc") else "zig"


def _toolchain(compiler: str) -> _Toolchain:
    if compiler not in COMPILERS:
        raise CfuwbError(f"unknown compiler {compiler!r}{suggest(compiler, COMPILERS)}")
    if compiler == "gcc":
        if not shutil.which("arm-none-eabi-gcc"):
            raise CfuwbError("arm-none-eabi-gcc is not installed; Debian has gcc-arm-none-eabi")
        return _Toolchain(("arm-none-eabi-gcc", "-Os"), ("arm-none-eabi-ld",))
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise CfuwbError(f"ziglang is not installed{install_extra('emulate')}")
    # Its clang and linker are called directly, since `zig cc` puts in flags of its own.
    zig, headers = (sys.executable, "-m", "ziglang"), Path(package.origin).parent / "lib/include"
    target = "--target=thumbv7em-none-eabihf", "-fshort-enums", "-isystem", str(headers)
    # What gcc calls -Os, clang calls -Oz; but then it would call memset for a few stores, and
    # turn any few instructions that repeat into a call.
    size = "-Oz", "-fno-builtin-memset", "-mno-outline"
    return _Toolchain((*zig, "clang", *target, *size), (*zig, "ld.lld"))


def _kbuild_flags(kbuild: str, variable: str) -> tuple[str, ...]:
    lines = re.findall(rf"^{re.escape(variable)} *[+:]?= *(.*)$", kbuild, re.MULTILINE)
    return tuple(" ".join(lines).split())


def _run(command: Sequence[str | Path], folder: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if re.search("error|undefined", line)), lines[0])
        raise CfuwbError(f"the module does not build for the Cortex-M4F: {cause}")


def flying_sources(sources: Path = SOURCES) -> list[Path]:
    """The portable C that goes into the firmware."""
    folders = (sources / "csrc" / name for name in ("filter", "estimator", "module"))
    return sorted(source for folder in folders for source in folder.rglob("*.c"))


def build(compiler: str | None = None, flags: Sequence[str] = (), sources: Path = SOURCES) -> Image:
    """`flags` come after all others, and so override them."""
    compiler = compiler or default_compiler()
    tools, patch, target = _toolchain(compiler), sources / "firmware_patch", _HERE / "target"
    kbuild = (patch / "Kbuild").read_text()
    groups: dict[tuple[str, ...], list[Path]] = {("-fno-builtin",): [target / "runtime.c"]}
    for source in [*sorted(patch.glob("*.c")), *flying_sources(sources)]:
        own = _kbuild_flags(kbuild, "ccflags-y") + _kbuild_flags(kbuild, f"CFLAGS_{source.stem}.o")
        groups.setdefault(own, []).append(source)
    includes = f"-I{sources / 'csrc/host/stand_in'}", f"-I{target}"
    with tempfile.TemporaryDirectory() as folder:
        for own, files in groups.items():
            _run([*tools.compile, *_FIRMWARE_FLAGS, *includes, *own, *flags, "-c", *files], folder)
        objects = sorted(Path(folder).glob("*.o"))
        script = "-T", target / "module.ld"
        _run([*tools.link, *script, "--gc-sections", *objects, "-o", "module.elf"], folder)
        return Image(Path(folder, "module.elf"), f"the module built by {compiler}")
