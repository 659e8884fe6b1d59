"""Imports a user's function in a worker, to learn what it declares and loads while this process stays free of it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fluidisac.optimize.plugins.function import Declared, UserFunction, declared, script_of
from fluidisac.optimize.plugins.journal import digest_of
from fluidisac.optimize.plugins.worker import Worker


class Probed(NamedTuple):
    declared: Declared
    digests: dict[Path, str]  # of the files that importing it has read, or looked for in vain
    libraries: set[str]  # that importing it has brought in


def _probed(source: UserFunction, arguments: Sequence[str]) -> Probed:
    found, loads = declared(source, arguments), script_of(source).loads
    return Probed(found, {file: digest_of(file) for file in loads.files}, loads.libraries)


def probe(source: UserFunction, arguments: Sequence[str]) -> Probed:
    """Refuses a function that cannot be loaded, or that does not take those arguments."""
    with Worker.started(f"{source.file}: importing it", is_quiet=True) as worker:
        return worker.call(_probed, source, arguments)
