"""The tree of cfuwb's commands, and command lines read against it without running them."""

import shlex
from itertools import takewhile

import typer

from crazyflie_uwb.cli.main import build_app

TOP = typer.main.get_command(build_app())


def leaves(command=TOP, words=()):
    """The words that name each command that does something."""
    if not hasattr(command, "commands"):
        yield words
    for name, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*words, name))


def arguments(line):
    """What follows `cfuwb` on a shell's line, up to a pipe, a redirection or a comment."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(takewhile(lambda word: not word or word.strip("|&;<>"), lexer))[1:]


def find(words):
    """The command that the first words name, and the rest of them."""
    command, words = TOP, list(words)
    while words and words[0] in getattr(command, "commands", {}):
        command = command.commands[words.pop(0)]
    return command, words


def parse(words):
    """Raises on an unknown command or option, a missing argument, or a value of the wrong type."""
    command, rest = find(words)
    if "--help" not in rest:
        assert not hasattr(command, "commands") or rest[0].startswith("-"), f"no command {words}"
        command.make_context("cfuwb", rest)
