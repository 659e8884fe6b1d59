"""The code that each stage runs, found by following our own imports."""

import ast
import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.optimize.plugins.libraries import PACKAGE, versions

LOADED_BY_NAME = ("optimize/schemes", "optimize/objectives")  # packages whose modules no import statement names
NEXT_DEFINITION = re.compile(rb"^(def |class |@)", re.MULTILINE)


@cache
def _templates(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.html"))


@cache
def _module_file(package: Path, module: str) -> Path | None:
    path = package.joinpath(*module.split(".")[1:])
    return next((file for file in (path / "__init__.py", path.with_name(f"{path.name}.py")) if file.is_file()), None)


def _parsed_to_last_import(source: bytes) -> ast.Module:
    """Most files import only in their first lines, and parsing the rest would take most of the time of a plan."""
    if end := NEXT_DEFINITION.search(source, source.rfind(b"import") + 1):
        with suppress(SyntaxError):  # that line was inside a string
            return ast.parse(source[: end.start()])
    return ast.parse(source)


def _imports(source: bytes) -> list[tuple[str, str]]:
    """Each import's module and the name taken from that, if any: at any depth, unless only a type checker reads it."""
    found, nodes = [], list[ast.AST]([_parsed_to_last_import(source)])
    for node in nodes:  # grows meanwhile
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.module or "", alias.name) for alias in node.names]
        elif isinstance(node, ast.If) and isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            nodes += node.orelse
        elif not isinstance(node, ast.expr):
            nodes += ast.iter_child_nodes(node)
    return found


@cache
def _ours(package: Path, module: str, taken: str) -> Path | None:
    """Our packages' `__init__` files count only where a name comes from them, as they do nothing else."""
    file = _module_file(package, module)
    is_package = file is None or file.name == "__init__.py"
    return (_module_file(package, f"{module}.{taken}") if taken and is_package else None) or file


class _Source(NamedTuple):
    content: bytes
    needed: list[Path]  # of our files
    libraries: set[str]


@cache
def _read(file: Path) -> _Source:
    content, needed, libraries = file.read_bytes(), list(_templates(file.parent)), set()
    if file.name == "__init__.py" and file.parent in (PACKAGE / package for package in LOADED_BY_NAME):
        needed += sorted(file.parent.glob("[!_.]*.py"))
    for module, taken in _imports(content) if file.suffix == ".py" else ():
        if (top := module.partition(".")[0]) != "fluidisac":
            libraries.add(top)
        elif ours := _ours(PACKAGE, module, taken):
            needed.append(ours)
    return _Source(content, needed, libraries)


def _followed(*starts: Path) -> tuple[list[Path], set[str]]:
    """Our files that `starts` need, in an order that does not depend on where they lie; and the imported libraries."""
    files, seen, libraries = list(starts), set(starts), set()
    for file in files:  # grows meanwhile
        source = _read(file)
        files += [one for one in dict.fromkeys(source.needed) if one not in seen]
        seen.update(source.needed)
        libraries |= source.libraries
    return files, libraries


def short_digest(value: Any) -> str:
    """Of plain values. It names an entry of the cache, or a version of a user's function."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _digest(files: list[Path], libraries: set[str]) -> str:
    contents = b"".join(_read(file).content for file in files)
    return hashlib.sha256(contents + str(versions(libraries)).encode()).hexdigest()


@cache
def code_digest(stage: str) -> str:
    """A hash of all code that a stage runs, and of its libraries' versions. It is part of each job's cache key."""
    files, libraries = _followed(PACKAGE / "stages" / f"{stage}.py")
    return _digest(files, libraries | ({"sionna"} if stage == "scene" else set()))  # for its cities


@cache
def api_digest() -> str:
    """Likewise of the code that a user's function can call. TensorFlow counts only if that function loads it."""
    files, libraries = _followed(PACKAGE / "api.py", PACKAGE / "tf.py")
    return _digest(files, libraries - {"tensorflow"})
