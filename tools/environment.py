"""Brings the checkout's .venv up to date, for ./cfuwb and ./test. Arguments name extras.

It uses the standard library alone, and writes to standard error alone.
"""

import fcntl
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
EXTENSION = ROOT / "crazyflie_uwb" / "core" / "_native.abi3.so"
OLDEST_PYTHON = (3, 10)

PACKAGING = ("pyproject.toml", "setup.py")
C_SOURCES = ("build_ext.py", "csrc/**/*", "firmware_patch/**/*.[ch]", "firmware_patch/**/*.def")


def fingerprint(*patterns: str) -> str:
    """Of contents, not of times, which a change of branch or an unpacked archive would fool."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in patterns for path in ROOT.glob(pattern)):
        if path.is_file():
            digest.update(os.fsencode(path) + b"\0" + path.read_bytes())
    return digest.hexdigest()


def is_current(stamp: str, value: str) -> bool:
    path = VENV / f"{stamp}.stamp"
    return path.exists() and path.read_text("utf-8") == value


def mark(stamp: str, value: str) -> None:
    (VENV / f"{stamp}.stamp").write_text(value, "utf-8")


def run(doing: str, *command: object, advice: str = "") -> None:
    """Shows the command's output only if it fails."""
    print(f"{doing}...", file=sys.stderr, flush=True)
    done = subprocess.run(
        [str(word) for word in command],
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    if done.returncode:
        output = done.stdout.decode(errors="replace").strip()
        sys.exit(f"{output}\nerror: {doing} failed; the cause is above. {advice}".strip())


def require_compiler() -> None:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        sys.exit(f"error: the C compiler {compiler} was not found; install one, or set CC")
    if not Path(sysconfig.get_paths()["include"], "Python.h").exists():
        sys.exit("error: Python's C headers are missing; on Debian or Ubuntu, install python3-dev")


def make_venv() -> None:
    """A venv holds absolute paths, so it is made again after the checkout or Python has moved."""
    if is_current("home", str(ROOT)) and PYTHON.exists():
        return
    require_compiler()
    ours = (VENV / "home.stamp").exists()
    if ours or not PYTHON.exists():
        options = ["--clear"] if ours else []
        advice = "On Debian or Ubuntu, install python3-venv."
        try:
            run("Making .venv", sys.executable, "-m", "venv", *options, VENV, advice=advice)
        except (SystemExit, KeyboardInterrupt):
            if PYTHON.exists():
                PYTHON.unlink()  # or the next run would take it for whole
            raise
    mark("home", str(ROOT))


def install(extras: "list[str]") -> None:
    packaging, sources = fingerprint(*PACKAGING), fingerprint(*C_SOURCES)
    if is_current("dev", packaging):
        extras = [extra for extra in extras if extra != "emulate"]  # dev holds it
    parts = ["base", *extras]
    if all(is_current(part, packaging) for part in parts):
        return
    require_compiler()
    project = f".[{','.join(extras)}]" if extras else "."
    # The pip that comes with an older Python takes minutes over the large libraries' listings.
    run("Updating pip", PYTHON, "-m", "pip", "install", "--upgrade", "pip")
    # With setuptools at hand, a later change to the C is compiled without the network.
    pip = [PYTHON, "-m", "pip", "install", "--upgrade", "setuptools", "--editable", project]
    if not os.environ.get("PYTHONDONTWRITEBYTECODE"):
        pip.append("--no-compile")  # most of the libraries' modules are never imported
    run("Installing into .venv, which takes about a minute", *pip)
    for part in parts:
        mark(part, packaging)
    mark("extension", sources)


def compile_extension() -> None:
    sources = fingerprint(*C_SOURCES)
    if not (EXTENSION.exists() and is_current("extension", sources)):
        require_compiler()
        run("Compiling the C", PYTHON, "build_ext.py")
        mark("extension", sources)


def main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        found = sys.version.split()[0]
        sys.exit(f"error: this is Python {found}; set PYTHON to a Python of 3.10 or later")
    with Path(__file__).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two terminals may start at once
        make_venv()
        install(sys.argv[1:])
        compile_extension()


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
