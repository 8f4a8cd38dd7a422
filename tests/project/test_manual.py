"""The manual's examples run, and its links lead somewhere. docs/architecture.md has the marks."""

import re
import shutil
import textwrap
from pathlib import Path
from urllib.parse import unquote

import pytest
from support.commands import arguments, parse

from crazyflie_uwb.cli.main import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?P<mark>not run|file): (?P<detail>[^\n]*?) -->\s*?\n)?"
    r"^ *```(?P<language>\w*)\n(?P<body>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
VEHICLE = re.compile(r"\b(radio|usb|udp|tcp|serial)://")


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def command_lines(body):
    return re.findall(r"^(?:\./)?cfuwb\b.*", body.replace("\\\n", " "), re.MULTILINE)


def headings(page):
    """As GitHub makes fragments of them."""
    titles = re.findall(r"^#+ +(.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.fixture(scope="module")
def first_output(tmp_path_factory):
    """The recordings that the README's first command leaves."""
    folder = tmp_path_factory.mktemp("manual") / "paper"
    words = ["simulate", "--trials", "2", "--no-plots", "--out", str(folder)]
    build_app()(words, standalone_mode=False)
    return folder


def run_examples(text, cfuwb):
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        body, runs = textwrap.dedent(block["body"]), block["mark"] != "not run"
        if block["mark"] == "file":
            Path(block["detail"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["detail"]).write_text(body, "utf-8")
        elif block["language"] == "python":
            lines_above = "\n" * text.count("\n", 0, block.start("body"))
            code = compile(lines_above + body, "<the page>", "exec")
            if runs and not VEHICLE.search(body):
                exec(code, namespace)
        elif block["language"] in ("sh", "bash", "shell"):
            for line in command_lines(body):
                parse(words := arguments(line))
                if runs and not VEHICLE.search(line):
                    done = cfuwb(*words, *(["--trials", 2] if words[0] == "simulate" else []))
                    assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES)
def test_examples(page, cfuwb, first_output, tmp_path, monkeypatch):
    text = text_of(page)
    if not re.search(r"^ *(\./)?cfuwb simulate.*--out out/paper(\s|$)", text, re.MULTILINE):
        shutil.copytree(first_output, tmp_path / "out" / "paper")
    monkeypatch.chdir(tmp_path)
    run_examples(text, cfuwb)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nx = 0\n```\nThen\n```python\n1 / x\n```", ZeroDivisionError),
        ("```sh\n./cfuwb replay \\\n  nowhere  # absent\n```", AssertionError),
        ("<!-- not run: slow -->\n```python\n1 /\n```", SyntaxError),
    ],
)
def test_a_broken_example_would_fail(text, error, cfuwb):
    with pytest.raises(error):
        run_examples(text, cfuwb)


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose_of(page))):
        name, _, fragment = unquote(link).partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (
            target.suffix == ".md" and fragment not in {"", *headings(target)}
        ):
            broken.append(link)
    assert not broken
