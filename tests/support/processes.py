"""Commands in processes of their own, forked from one that has imported the heavy libraries.

That saves about a second each. Our own package is imported afresh, as it is for a user.
"""

import atexit
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

HEAVY = ["numpy", "scipy.linalg", "scipy.optimize", "scipy.spatial.transform", "scipy.stats"]
HEAVY += ["matplotlib.figure", "matplotlib.backends.backend_agg", "jinja2", "plotly.offline"]
HEAVY += ["pydantic.main", "yaml", "typer", "rich.progress", "rich.table"]
STREAMS = ("stdin", "stdout", "stderr")


@cache
def _server():
    pipe = subprocess.PIPE
    server = subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, text=True)
    atexit.register(server.communicate)
    return server


def run_command(words, folder, stdin, timeout):
    words = [str(word) for word in words]
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, name) for name in STREAMS]
        files[0].write_text(stdin)
        order = words, str(folder), dict(os.environ), scratch, timeout
        print(json.dumps(order), file=_server().stdin, flush=True)
        try:
            status = int(_server().stdout.readline())
        except BaseException:  # its answer would go to the next test
            _server().kill()
            _server.cache_clear()
            raise
        return subprocess.CompletedProcess(words, status, *(f.read_text() for f in files[1:]))


def _serve():
    """Returns in each child, with that child's order."""
    del sys.path[0]  # this folder, whose names would hide others
    for name in HEAVY:
        import_module(name)
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


def _obey(words, folder, environment, scratch, timeout):
    for number, name in enumerate(STREAMS):
        flags = os.O_WRONLY | os.O_CREAT if number else os.O_RDONLY
        os.dup2(os.open(Path(scratch, name), flags), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    signal.alarm(timeout)
    sys.argv[1:] = words
    runpy.run_module("crazyflie_uwb", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _obey(*_serve())
