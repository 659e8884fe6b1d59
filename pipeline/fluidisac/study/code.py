"""The code that each stage runs, found by following our own imports."""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from fluidisac.optimize.plugins.libraries import PACKAGE, versions

LOADED_BY_NAME = ("optimize/schemes", "optimize/objectives")  # packages whose modules no import statement names


def _module_file(path: Path) -> Path | None:
    return next((file for file in (path / "__init__.py", path.with_name(f"{path.name}.py")) if file.is_file()), None)


@cache
def _imports(source: bytes) -> list[tuple[str, str]]:
    """Each import's module and the name taken from that, if any: at any depth, unless only a type checker reads it."""
    found, nodes = [], list[ast.AST]([ast.parse(source)])
    for node in nodes:  # grows meanwhile
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.module or "", alias.name) for alias in node.names]
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            nodes += node.orelse
        else:
            nodes += ast.iter_child_nodes(node)
    return found


@cache
def _ours(path: Path, taken: str) -> Path | None:
    """Our packages' `__init__` files count only where a name comes from them, as they do nothing else."""
    return (_module_file(path / taken) if taken else None) or _module_file(path)


def _followed(*starts: Path) -> tuple[list[Path], set[str]]:
    """Our files that `starts` need, in an order that does not depend on where they lie; and the imported libraries."""
    files, libraries = list(starts), set()
    for file in files:  # grows meanwhile
        needed = sorted(file.parent.glob("*.html"))
        if file in (PACKAGE / package / "__init__.py" for package in LOADED_BY_NAME):
            needed += sorted(file.parent.glob("[!_.]*.py"))
        for module, taken in _imports(file.read_bytes()) if file.suffix == ".py" else ():
            top, *parts = module.split(".")
            if top != "fluidisac":
                libraries.add(top)
            elif ours := _ours(PACKAGE.joinpath(*parts), taken):
                needed.append(ours)
        files += [one for one in dict.fromkeys(needed) if one not in files]
    return files, libraries


def short_digest(value: Any) -> str:
    """Of plain values. It names an entry of the cache, or a version of a user's function."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _digest(files: list[Path], libraries: set[str]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + str(versions(libraries)).encode()).hexdigest()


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
