"""A digest of the code that a stage runs."""

import ast
import contextlib
import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
DISTRIBUTIONS = {"yaml": "pyyaml", "sionna": "sionna-rt"}  # where the import name differs
LOADED_BY_NAME = {"fluidisac.optimize.schemes"}  # packages whose modules no import statement names


def _file(module: str) -> Path | None:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


@cache
def _imports(file: Path) -> set[str]:
    """At any depth of the file. `from a import b` gives a.b, and also a unless b is a module of ours."""
    names = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            whole = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name.startswith("fluidisac.") and _file(name) else node.module for name in whole}
    return names


def stage_sources(stage: str) -> tuple[set[Path], set[str]]:
    """The package's files that a stage imports, directly or not, and the other libraries."""
    files, libraries, pending = set(), set(), [f"fluidisac.stages.{stage}"]
    while pending:
        if (library := (module := pending.pop()).split(".")[0]) != "fluidisac":
            libraries.add(DISTRIBUTIONS.get(library, library))
        elif (file := _file(module)) and file not in files:
            files |= {file, *file.parent.glob(f"{file.stem}.html")}
            pending += _imports(file)
            if module in LOADED_BY_NAME:
                pending += [f"{module}.{member.stem}" for member in file.parent.glob("[!_.]*.py")]
    return files, libraries


@cache
def code_digest(stage: str) -> str:
    files, libraries = stage_sources(stage)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files)))
    for library in sorted(libraries | ({"sionna-rt"} if stage == "scene" else set())):  # its cities
        with contextlib.suppress(metadata.PackageNotFoundError):  # the standard library
            digest.update(f"{library} {metadata.version(library)}".encode())
    return digest.hexdigest()
