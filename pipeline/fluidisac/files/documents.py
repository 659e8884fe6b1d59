"""YAML and JSON, refusing duplicate keys and runaway nesting."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from fluidisac import limits
from fluidisac.errors import MOST_FAULTS, InputError, refuse
from fluidisac.files.notes import Notes
from fluidisac.files.text import read_text

_TAG = "tag:yaml.org,2002:"
_DEEP = f"is nested deeper than the limit of {limits.NESTING} levels"
_TITLE, _GAP, _LINE = re.compile(r"([^\n{\[]*\n)*+"), re.compile(r"[\s\ufeff\x1e]*"), re.compile(r"[^\n\x1e]+")


class _Loader(yaml.SafeLoader):
    """Numbers as people mean them: 3.5e9 is one, 010 is ten, and 1:30 and dates are text. Keys are text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        for key, _ in node.value:
            if key.tag != _TAG + "merge":
                key.tag = _TAG + "str"
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.removeprefix(_TAG) in ("bool", "null", "merge")]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"[-+]?\d+(_\d+)*$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _TAG + "float",
    re.compile(r"([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$"),
    list("-+.0123456789"),
)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def _check_nodes(root: yaml.Node | None) -> None:
    """Walks the document with its aliases expanded."""
    pending, seen = [(root, 0)], 0
    while pending:
        (node, depth), seen = pending.pop(), seen + 1
        if depth > limits.NESTING:
            raise ValueError(_DEEP)
        if seen + len(pending) > limits.YAML_VALUES:
            raise ValueError(f"holds more than the limit of {limits.YAML_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            pending += [(child, depth + 1) for child in node.value]
        elif isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for key, child in node.value:
                line = key.start_mark.line + 1
                if not isinstance(key, yaml.ScalarNode):
                    raise ValueError(f"line {line}: a key must be plain text")
                if key.value in lines:
                    raise ValueError(f"line {line}: duplicate key '{key.value}', first on line {lines[key.value]}")
                lines[key.value] = line
                pending.append((child, depth + 1))


def is_yaml_name(name: str) -> bool:
    """Whether a file's name ends as that of a YAML file does, in any letter case."""
    return name.lower().endswith((".yaml", ".yml"))


def parse_yaml(text: str, source: object) -> Any:
    """Any YAML value, or None for an empty text. Errors start with `source`."""
    text = text.replace("\xa0", " ")
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE) if "\t" in text else text
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        _check_nodes(root)
        return None if root is None else loader.construct_document(root)
    except RecursionError:
        raise InputError(f"{source}: {_DEEP}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}: {line}is not valid YAML: {error.problem}{hint}") from None
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{source}: {error}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys and values in a YAML file; none if it is empty. Refuses any other kind of document."""
    document = parse_yaml(read_text(path, limits.YAML_BYTES), path)
    if not isinstance(document, dict | None):
        raise InputError(f"{path}: must hold keys and values")
    return document or {}


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"duplicate key '{key}'")
        mapping[key] = value
    return mapping


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(limits.NESTING + 1):
        groups = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        if not (level := [child for group in groups for child in group]):
            return
    raise ValueError(_DEEP)


def _past(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _is_one_a_line(text: str, position: int) -> bool:
    """Whether at least half of the first lines look like whole objects."""
    lines = [line for match in itertools.islice(_LINE.finditer(text, position), 200) if (line := match[0].strip())]
    return 2 * sum(line[0] + line[-1] == "{}" for line in lines) >= len(lines) and not lines[0].startswith("[")


def _syntax_fault(error: json.JSONDecodeError, first_line: int) -> str:
    """Where something is missing at the end of a line, the decoder notices only on the next."""
    before = error.doc[: error.pos]
    at_line_start = not before[before.rfind("\n") + 1 :].strip()
    if error.pos >= len(error.doc.rstrip()) or (at_line_start and "delimiter" in error.msg):
        return f"line {first_line + before.rstrip().count(chr(10))}: not JSON: it is cut short, or lacks a comma"
    return f"line {first_line + error.lineno - 1}, column {error.colno}: not JSON: {error.msg.removesuffix(' at')}"


def json_values(path: Path, notes: Notes) -> Iterator[tuple[int, Any]]:
    """Every JSON value in a file with its first line, whether there is one a line or they span many.

    An InputError stands for a value that cannot be read. In a file of one a line, the rest follow it.
    """
    text, decoder = read_text(path), json.JSONDecoder(object_pairs_hook=_unique)
    position, line, counted = _past(_TITLE, text, 0), 1, 0
    notes.name("lines above the JSON skipped", filter(None, map(str.strip, text[:position].splitlines())))
    start = position
    while (position := _past(_GAP, text, position)) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        try:
            value, position = decoder.raw_decode(text, position)
            _check_depth(value)
        except (RecursionError, ValueError) as error:
            end = _past(_LINE, text, counted) if _is_one_a_line(text, start) else len(text)
            value, position = InputError(f"{path}: {_fault(error, decoder, text[counted:end], line)}"), end
        yield line, value


def _fault(error: Exception, decoder: json.JSONDecoder, text: str, line: int) -> str:
    """`text` is all that the value may span: decoded alone, it cannot put the blame on its neighbours."""
    try:
        _check_depth(decoder.raw_decode(text)[0])
    except json.JSONDecodeError as own:
        return _syntax_fault(own, line)
    except (RecursionError, ValueError) as own:
        error = own
    return f"line {line}: {_DEEP if isinstance(error, RecursionError) else error}"


def read_json(path: Path, notes: Notes) -> Iterator[Any]:
    """The values alone. At the end, it refuses a file in which any cannot be read."""
    faults: list[str] = []
    for _, value in json_values(path, notes):
        if isinstance(value, InputError):
            faults.append(str(value))
        else:
            yield value
        if len(faults) == MOST_FAULTS:
            break
    refuse(faults)
