"""The code that a stage or a user's scheme runs, found by following its imports."""

import ast
import contextlib
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1]
DISTRIBUTIONS = {"yaml": "pyyaml", "sionna": "sionna-rt", "PIL": "pillow"}  # where the import name differs
LOADED_BY_NAME = ("optimize/schemes", "optimize/objectives")  # packages whose modules no import statement names


class Sources(NamedTuple):
    files: list[Path]  # in an order that does not depend on where they lie
    libraries: set[str]  # by import name


def _module_file(path: Path) -> Path | None:
    return next((file for file in (path / "__init__.py", path.with_name(f"{path.name}.py")) if file.is_file()), None)


def _is_import_call(node: ast.Call) -> bool:
    return ast.unparse(node.func).rpartition(".")[2] in ("import_module", "__import__")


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
def _imports(source: bytes) -> list[tuple[int, str, str]]:
    """At any depth of the code, each import's leading dots, its module, and the name taken from that, if any."""
    try:
        nodes = _nodes_that_run(ast.parse(source))
    except (SyntaxError, ValueError):  # importing it says so
        return []
    found = []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [(0, alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.level, node.module or "", alias.name) for alias in node.names]
        elif (
            isinstance(node, ast.Call)
            and node.args
            and isinstance(node.args[0], ast.Constant)
            and _is_import_call(node)
        ):
            found.append((0, str(node.args[0].value), ""))
    return found


@cache
def _ours(path: Path, taken: str) -> Path | None:
    """Our packages' `__init__` files count only where a name comes from them, as they do nothing else."""
    return (_module_file(path / taken) if taken else None) or _module_file(path)


def _theirs(root: Path, parts: list[str], taken: str) -> Iterator[Path]:
    """The user's module, and every package on the way to it."""
    names = [name for name in (*parts, taken) if name]
    return filter(None, (_module_file(root.joinpath(*names[:depth])) for depth in range(1, len(names) + 1)))


def _imported_by(file: Path, folder: Path | None) -> Iterator[Path | str]:
    """Files of the package or below the user's `folder`, and the names of libraries."""
    is_ours = file.is_relative_to(PACKAGE)
    for dots, module, taken in _imports(file.read_bytes()):
        parts = module.split(".")
        if dots:
            root = file.parents[min(dots, len(file.parents)) - 1]
            yield from (*filter(Path.is_file, [root / "__init__.py"]), *_theirs(root, parts, taken))
        elif parts[0] == "fluidisac":
            yield from filter(None, [_ours(PACKAGE.joinpath(*parts[1:]), taken)])
        elif folder and not is_ours and (beside := list(_theirs(folder, parts, taken))):
            yield from beside
        else:
            yield parts[0]
    if is_ours:
        yield from sorted(file.parent.glob("*.html"))
    if file in (PACKAGE / package / "__init__.py" for package in LOADED_BY_NAME):
        yield from sorted(file.parent.glob("[!_.]*.py"))


def _followed(start: Path, folder: Path | None = None) -> Sources:
    found = Sources([start], set())
    for file in found.files:  # grows meanwhile
        for item in _imported_by(file, folder) if file.suffix == ".py" else ():
            if isinstance(item, str):
                found.libraries.add(item)
            elif item not in found.files:
                found.files.append(item)
    return found


def stage_sources(stage: str) -> Sources:
    return _followed(PACKAGE / "stages" / f"{stage}.py")


def scheme_sources(file: Path) -> Sources:
    """A user's file, the modules beside it and of ours that it imports, directly or not, and the libraries."""
    return _followed(file, file.parent)


@cache
def _versions_of(library: str) -> list[str]:
    with contextlib.suppress(metadata.PackageNotFoundError, ValueError):
        return [metadata.version(DISTRIBUTIONS.get(library, library))]
    return [metadata.version(name) for name in sorted(set(metadata.packages_distributions().get(library, [])))]


def versions(libraries: set[str]) -> list[str]:
    """The installed versions of the libraries with these import names, as texts; the standard library is left out."""
    return [f"{name} {_versions_of(name)}" for name in sorted(libraries - sys.stdlib_module_names)]


@cache
def code_digest(stage: str) -> str:
    """A hash of all code that a stage runs, and of its libraries' versions. It is part of each job's cache key."""
    files, libraries = stage_sources(stage)
    libraries |= {"sionna"} if stage == "scene" else set()  # its cities
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + str(versions(libraries)).encode()).hexdigest()
