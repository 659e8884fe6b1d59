"""YAML and JSON, refusing duplicate keys and runaway nesting."""

import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.text import read_text

_TAG = "tag:yaml.org,2002:"
_DEEP = f"is nested deeper than the limit of {limits.NESTING} levels"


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


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.YAML_BYTES).replace("\xa0", " ")
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE) if "\t" in text else text
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        _check_nodes(root)
        document = {} if root is None else loader.construct_document(root)
    except RecursionError:
        raise InputError(f"{path}: {_DEEP}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}: {line}is not valid YAML: {error.problem}{hint}") from None
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: must hold keys and values")
    return document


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


def read_json(path: Path) -> Iterator[tuple[int, Any]]:
    """Every JSON value in a file with its first line, whether there is one a line or they span many."""
    text, decoder, gap = read_text(path), json.JSONDecoder(object_pairs_hook=_unique), re.compile(r"[\s\ufeff\x1e]*")
    position, line, counted = re.match(r"([^\n{\[]*\n)*+", text).end(), 1, 0  # type: ignore[union-attr]
    if title := text[:position].strip():
        logging.warning("%s: skipped the text before the JSON: %.60r", path, title)
    while (position := gap.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, position), position
        try:
            value, position = decoder.raw_decode(text, position)
            _check_depth(value)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
        except (RecursionError, ValueError) as error:
            raise InputError(f"{path}: line {line}: {_DEEP if isinstance(error, RecursionError) else error}") from None
        yield line, value
