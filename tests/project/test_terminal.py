import pytest

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError


def test_a_progress_bar_stays_after_work_but_not_after_a_refusal(capsys):
    with terminal.progress("trials", 1) as advance:
        advance()
    assert "100%" in capsys.readouterr().err
    with pytest.raises(CfuwbError), terminal.progress("trials", 1):
        raise CfuwbError("refused")
    assert not capsys.readouterr().err.strip()
