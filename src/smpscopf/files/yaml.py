"""YAML as plain dictionaries, lists and text.

Scalars stay text, and the schema says which are numbers. Left to guess, YAML reads the name `NO`
as false, bus `010` as 8 and `1e3` as a word.
"""

import re
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml

from smpscopf.errors import InputError
from smpscopf.files.text import read_text

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAG = "tag:yaml.org,2002:"
_NO_COMMA = "for one, write a decimal point, and nothing between thousands"


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a file that holds one mapping."""
    # Text pasted from a web page has no-break spaces, which YAML takes for letters.
    text = read_text(path, limit_bytes=MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, _LOADER)
        content = None if root is None else _plain(root, 0, count())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "\t" in "".join(text.split("\n")[line : line + 1])
        hint = "; YAML takes spaces, not tabs" if tabs else ""
        raise InputError(f"{path}, line {line + 1}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of the form `key: value`")
    return content


def split_numbers(path: Path) -> list[str]:
    """A doubt for each list in which a comma seems to stand inside numbers, as in `[0,6, 0,7]`."""
    doubts = []
    for number, line in enumerate(read_text(path, limit_bytes=MAX_BYTES).splitlines(), 1):
        for listed in re.findall(r"\[([^][]*)]", line.partition(" #")[0]):
            items = re.split(r", +", listed.strip())
            glued = [item for item in items if re.fullmatch(r"-?\d+,\d+", item)]
            if glued and (len(items) > 1 or re.match("-?0,", glued[0])):
                doubts.append(f"{path}, line {number}: `{glued[0]}` is two numbers; {_NO_COMMA}")
    return doubts


def _refusal(place: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


def _refuse_deep_nesting(text: str) -> None:
    """Count on the event stream, because composing recurses and would overflow the stack."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _refusal(event, f"nested more than {MAX_DEPTH} levels deep")


def _refuse_split_number(mapping: yaml.Node) -> None:
    """YAML reads `{capacity_mw: 1,200}` as 1, and then a key `200` that has no value."""
    for (_, value), (key, nothing) in pairwise(mapping.value):
        is_glued = key.start_mark.index == value.end_mark.index + 1 and nothing.value == ""
        if is_glued and re.fullmatch(r"-?\d+,[\d.]+", number := f"{value.value},{key.value}"):
            raise _refusal(key, f"`{number}` is two numbers; {_NO_COMMA}")


def _plain(node: yaml.Node, depth: int, seen: Iterator[int]) -> Any:
    if depth > MAX_DEPTH:
        raise _refusal(node, f"aliases nest more than {MAX_DEPTH} levels deep")
    if next(seen) > MAX_VALUES:
        raise _refusal(node, f"more than {MAX_VALUES:,} values once aliases are expanded")
    if not node.tag.startswith(_STANDARD_TAG) or "python" in node.tag:
        raise _refusal(node, f"the tag {node.tag} is not supported; write a plain value")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag == _STANDARD_TAG + "null" else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, seen) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    _refuse_split_number(node)
    for key, item in node.value:
        value = _plain(item, depth + 1, seen)
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal(key, "a key must be a word")
        if key.value in own:
            raise _refusal(key, f"the key `{key.value}` is given twice")
        if key.value == "<<" and isinstance(value, dict):
            merged |= value
        else:
            own[key.value] = value
    return merged | own
