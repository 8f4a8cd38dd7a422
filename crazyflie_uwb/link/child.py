"""A second Python process that works beside a flight."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def python_child(module: str, *arguments: object) -> Iterator[Iterator[str]]:
    """Runs `module` with a JSON list as its one argument, and yields the lines that it prints.

    Leaving kills it. If this process is killed instead, the child finds its pipes closed.
    """
    with subprocess.Popen(
        [sys.executable, "-m", module, json.dumps(arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        # Out of Ctrl-C's reach, for the landing needs it.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as process:
        try:
            yield iter(process.stdout or ())
        finally:
            process.kill()
