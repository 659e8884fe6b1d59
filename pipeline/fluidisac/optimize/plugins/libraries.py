"""Tells a user's own files from those of installed libraries, which count by their version and not by their content."""

import contextlib
import sys
import sysconfig
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
DISTRIBUTIONS = {"yaml": "pyyaml", "sionna": "sionna-rt", "PIL": "pillow"}  # where the import name differs
_distributions = cache(metadata.packages_distributions)


@cache
def is_ours(file: str) -> bool:
    """Whether the file is part of fluidisac. The example schemes, which are installed with it, are not."""
    return Path(file).is_relative_to(PACKAGE) and not Path(file).is_relative_to(PACKAGE / "workflow")


@cache
def is_library(file: str) -> bool:
    """Whether the file is part of Python, of fluidisac or of an installed library."""
    path = Path(file)
    if path.is_relative_to(PACKAGE):
        return is_ours(file)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return is_installed or path.is_relative_to(STANDARD_LIBRARY) or file.startswith("<")  # as in <frozen importlib>


@cache
def version_of(library: str) -> str:
    """The installed version of the library with this import name; empty if there is none."""
    with contextlib.suppress(metadata.PackageNotFoundError, ValueError):
        return metadata.version(DISTRIBUTIONS.get(library, library))
    return " ".join(metadata.version(name) for name in sorted(set(_distributions().get(library, []))))


def versions(libraries: set[str]) -> list[str]:
    """Each of these import names with its version; the standard library is left out."""
    return [f"{name} {version_of(name)}" for name in sorted(libraries - sys.stdlib_module_names)]
