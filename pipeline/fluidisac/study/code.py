"""The code that each stage runs, found by following our own imports."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.optimize.plugins.libraries import PACKAGE, versions

LOADED_BY_NAME = ("optimize/schemes", "optimize/objectives")  # packages whose modules no import statement names


class Sources(NamedTuple):
    files: list[Path]  # in an order that does not depend on where they lie
    libraries: set[str]  # by import name


def _module_file(path: Path) -> Path | None:
    return next((file for file in (path / "__init__.py", path.with_name(f"{path.name}.py")) if file.is_file()), None)


def _nodes_that_run(tree: ast.AST) -> list[ast.AST]:
    """All but those that only a type checker reads."""
    nodes = [tree]
    for node in nodes:  # grows meanwhile
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            nodes += node.orelse
        else:
            nodes += ast.iter_child_nodes(node)
    return nodes


@cache
def _imports(source: bytes) -> list[tuple[str, str]]:
    """At any depth of the code, each import's module and the name taken from that, if any."""
    found = []
    for node in _nodes_that_run(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.module or "", alias.name) for alias in node.names]
    return found


@cache
def _ours(path: Path, taken: str) -> Path | None:
    """Our packages' `__init__` files count only where a name comes from them, as they do nothing else."""
    return (_module_file(path / taken) if taken else None) or _module_file(path)


def _imported_by(file: Path) -> Iterator[Path | str]:
    """Files of the package, and the names of libraries."""
    for module, taken in _imports(file.read_bytes()):
        top, *parts = module.split(".")
        yield from filter(None, [_ours(PACKAGE.joinpath(*parts), taken) if top == "fluidisac" else top])
    yield from sorted(file.parent.glob("*.html"))
    if file in (PACKAGE / package / "__init__.py" for package in LOADED_BY_NAME):
        yield from sorted(file.parent.glob("[!_.]*.py"))


def _followed(*starts: Path) -> Sources:
    found = Sources(list(starts), set())
    for file in found.files:  # grows meanwhile
        for item in _imported_by(file) if file.suffix == ".py" else ():
            if isinstance(item, str):
                found.libraries.add(item)
            elif item not in found.files:
                found.files.append(item)
    return found


def stage_sources(stage: str) -> Sources:
    return _followed(PACKAGE / "stages" / f"{stage}.py")


def short_digest(value: Any) -> str:
    """Of plain values. It names an entry of the cache, or a version of a user's function."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _digest(files: list[Path], libraries: set[str]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + str(versions(libraries)).encode()).hexdigest()


@cache
def code_digest(stage: str) -> str:
    """A hash of all code that a stage runs, and of its libraries' versions. It is part of each job's cache key."""
    files, libraries = stage_sources(stage)
    return _digest(files, libraries | ({"sionna"} if stage == "scene" else set()))  # for its cities


@cache
def api_digest() -> str:
    """Likewise of the code that a user's function can call. TensorFlow counts only if that function loads it."""
    files, libraries = _followed(PACKAGE / "api.py", PACKAGE / "tf.py")
    return _digest(files, libraries - {"tensorflow"})
