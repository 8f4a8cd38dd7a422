import io
import threading

import pytest
from rich.console import Console

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError


def test_a_progress_bar_stays_after_work_but_not_after_a_refusal(capsys):
    with terminal.progress("trials", 1) as advance:
        advance()
    assert "100%" in capsys.readouterr().err
    with pytest.raises(CfuwbError), terminal.progress("trials", 1):
        raise CfuwbError("refused")
    assert not capsys.readouterr().err.strip()


def test_a_progress_bar_moves_without_a_thread_so_that_workers_can_be_forked(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "stderr", Console(file=screen, force_terminal=True))
    before = set(threading.enumerate())
    with terminal.progress("trials", 4) as advance:
        advance()
        assert "25%" in screen.getvalue()
        assert set(threading.enumerate()) <= before
