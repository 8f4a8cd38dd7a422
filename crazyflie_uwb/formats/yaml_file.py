"""YAML as people write it, within limits."""

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import yaml

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import AnyPath, quoted, read_document

DEEPEST = 32
MOST_ALIASES = 1000
MOST_VALUES = 200_000  # with every alias written out

if TYPE_CHECKING or not yaml.__with_libyaml__:
    from yaml import SafeLoader
else:
    from yaml import CSafeLoader as SafeLoader

_TAG = "tag:yaml.org,2002:"
# As in YAML 1.2. PyYAML follows 1.1, where 1e-3 is text, 010 is eight and 1:30 is ninety.
_NUMBERS = {
    "int": r"[-+]?[0-9][0-9_]{0,30}|0x[0-9a-fA-F]{1,30}",
    "float": r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf)|\.(?i:nan)",
}


class _Loader(SafeLoader):
    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [
            rule for rule in rules if rule[0] not in {_TAG + t for t in (*_NUMBERS, "timestamp")}
        ]
        for first, rules in SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key_node, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key_node, yaml.ScalarNode) and key_node.tag != _TAG + "merge":
                if (key := self.construct_object(key_node)) in seen:
                    raise _problem(f"key {quoted(key)} is given twice", key_node)
                seen.add(key)
        return super().construct_mapping(node, deep)


for _kind, _pattern in _NUMBERS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"({_pattern})$"), list("-+.0123456789"))
_Loader.add_constructor(
    _TAG + "int", lambda _, node: int(node.value.replace("_", ""), 16 if "x" in node.value else 10)
)


def _problem(text: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=place.start_mark)


def _check_limits(text: str) -> None:
    """Walks the parser's events, so that nothing is built before it is known to be small."""
    values = aliases = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        values += isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = MOST_VALUES  # an alias inside its own target never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            name, before = opened.pop()
            sizes[name] = values - before
        elif isinstance(event, yaml.AliasEvent):
            aliases += 1
            values += sizes.get(event.anchor, 0)
        if len(opened) > DEEPEST:
            raise _problem(f"nested too deeply; the limit is {DEEPEST} levels", event)
        if aliases > MOST_ALIASES:
            raise _problem(f"too many aliases; the limit is {MOST_ALIASES:,}", event)
        if values > MOST_VALUES:
            raise _problem(
                f"too many values, aliases included; the limit is {MOST_VALUES:,}", event
            )


def read_yaml(path: AnyPath) -> Any:
    text = read_document(path)
    try:
        _check_limits(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = re.match(r" *\t", "".join(text.split("\n")[line : line + 1]))
        cause = "a tab indents this line; YAML needs spaces" if tabbed else error.problem
        raise CfuwbError(f"{path}, line {line + 1}: {cause}") from None
    except yaml.YAMLError:
        raise CfuwbError(f"{path} is not a text file: it holds control characters") from None
    except (ValueError, LookupError, AttributeError, TypeError):
        raise CfuwbError(f"{path}: a value does not fit its !!tag") from None


def yaml_text(document: object) -> str:
    """In the style of cflib's and cfclient's own files."""
    return yaml.safe_dump(document)
