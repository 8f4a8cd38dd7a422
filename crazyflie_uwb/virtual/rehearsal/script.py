"""Runs a script in this process, as `python SCRIPT ARGS` would."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, ModuleType

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import open_binary

_LARGEST = 16 * 2**20  # bytes


def compile_script(path: Path) -> CodeType:
    with open_binary(path) as file:
        source = file.read(_LARGEST + 1)
    if len(source) > _LARGEST:
        raise CfuwbError(f"{path} is no Python script: it has over {_LARGEST >> 20} MB")
    try:
        return compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise CfuwbError(f"{path}{line} is not Python: {error.args[0]}") from None


def run_script(code: CodeType, arguments: Sequence[object]) -> None:
    """Returns once its threads have ended too, but for daemons. A failing exit is raised."""
    path = Path(code.co_filename).absolute()
    module = ModuleType("__main__")
    module.__file__ = str(path)
    before = sys.argv, sys.path, sys.modules["__main__"]
    others = set(threading.enumerate())
    sys.argv = [code.co_filename, *map(str, arguments)]
    sys.path, sys.modules["__main__"] = [str(path.resolve().parent), *sys.path], module
    try:
        try:
            exec(code, vars(module))
        except SystemExit as ending:
            if ending.code:
                raise
        while thread := next(filter(_holds_up_exit, set(threading.enumerate()) - others), None):
            thread.join()
    finally:
        sys.argv, sys.path, sys.modules["__main__"] = before


def _holds_up_exit(thread: threading.Thread) -> bool:
    """The workers of a pool that was left open end only when Python does."""
    return not thread.daemon and not thread.name.startswith("ThreadPoolExecutor")
