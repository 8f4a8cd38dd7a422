"""Lets every command take the same thing in the same ways, before its options are parsed."""

import re
from typing import Any

from typer.core import TyperCommand

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.setting_options import settings_table
from crazyflie_uwb.errors import CfuwbError

_COORDINATE = re.compile(r"\b[XYZ][01]?\b")  # in an option's metavar
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_ASKS_FOR_NAMES = ("", "?", "help", "list")


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag: p for p in self.params for flag in p.opts if flag.startswith("--")}
        # `--scenario tripods` means the same where the scenario is an argument.
        arguments = [f"--{p.name}" for p in self.params if p.param_type_name == "argument"]
        words, named, rest = [], {}, list(args)
        while rest and rest[0] != "--":
            flag, equals, value = (word := rest.pop(0)).partition("=")
            given = [value] if equals else rest
            if flag == "--set" and flag in flags and (given or [""])[0] in _ASKS_FOR_NAMES:
                terminal.print_table(*settings_table())
                ctx.exit()
            elif flag in flags and (count := len(_COORDINATE.findall(flags[flag].metavar or ""))):
                numbers = _take_numbers(flag, given, count)
                words += [flag, *(numbers if flags[flag].nargs > 1 else [",".join(numbers)])]
            elif flag in arguments and flag not in flags and given:
                named[flag] = given.pop(0)
            elif flag in flags and not (equals or getattr(flags[flag], "is_flag", False)):
                words += [word, *(rest.pop(0) for _ in rest[: flags[flag].nargs])]
            else:
                words.append(word)
        first = [named.pop(arguments[0])] if arguments and arguments[0] in named else []
        return super().parse_args(ctx, [*first, *words, *named.values(), *rest])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if any("--set" in p.opts for p in self.params):
            with formatter.section("Settings for --set, with their defaults"):
                rows = settings_table()[1]
                formatter.write_dl([(f"{n}={v} {unit}".strip(), text) for n, v, unit, text in rows])


def _take_numbers(flag: str, words: list[str], count: int) -> list[str]:
    """Removes them from the start of `words`. Commas or spaces may part them."""
    taken: list[str] = []
    numbers: list[str] = []
    while words and len(numbers) < count and not words[0].startswith("--"):
        taken.append(words.pop(0))
        numbers += re.findall(r"[^\s,()\[\]]+", taken[-1])
    if len(numbers) != count or not all(map(_NUMBER.fullmatch, numbers)):
        raise CfuwbError(
            f"{flag} takes {count} numbers, parted by commas or spaces, not {' '.join(taken)!r}"
        )
    return numbers
