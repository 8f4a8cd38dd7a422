"""report.html, as a browser shows it."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.report.page import FlightView, Report, write_report

NAME = "</script><i id=made>{{ 7 * 7 }}</i>"
ESCAPED = "&lt;/script&gt;&lt;i id=made&gt;{{ 7 * 7 }}&lt;/i&gt;"


@pytest.fixture
def page(tmp_path):
    track = Track(np.arange(3.0), np.array([[0, 0, 0], [np.nan] * 3, [1, 1, 1]]))
    finding = {"kind": "k", "severity": "error", "detail": NAME}
    view = FlightView({NAME: track}, [(NAME, (1, 2, 3))])
    write_report(
        tmp_path, Report(NAME, NAME, [NAME], [finding], {NAME: ([NAME], [[NAME]])}, view), {"a": 1}
    )
    return tmp_path / "report.html"


def test_names_stay_text_and_nothing_is_fetched(page):
    text = page.read_text(encoding="utf-8")
    assert "<i id=made>" not in text
    markup = re.sub(r"(?s)<script>.*?</script>", "", text)
    assert markup.count(ESCAPED) == 8
    assert not re.search(r"src=|href=|url\(", markup)
    assert json.loads(page.with_name("summary.json").read_text()) == {"a": 1}


def test_a_browser_draws_the_view(page, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium")
    flags = "--headless --no-sandbox --use-angle=swiftshader --enable-unsafe-swiftshader --dump-dom"
    quiet = "--disable-background-networking --virtual-time-budget=3000"
    command = [
        browser,
        *f"{flags} {quiet}".split(),
        f"--user-data-dir={tmp_path}/profile",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    markup = re.sub(r"(?s)<script>.*?</script>", "", shown)
    assert "<canvas" in markup
    assert re.search(rf'class="legendtext"[^>]*>{re.escape(ESCAPED)}</text>', markup)
    assert 'id="made"' not in markup
