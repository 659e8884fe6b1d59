"""The traits of a study's schemes. Those of a user's come from its declaration, which only importing it can tell."""

from collections.abc import Sequence
from pathlib import Path

from fluidisac.errors import naming
from fluidisac.files.layouts import read_layouts
from fluidisac.optimize.catalogue.schemes import Scheme, declared_traits, traits
from fluidisac.optimize.plugins.function import SCHEME_ARGUMENTS, AnyScheme, Declared, LayoutFile, UserFunction
from fluidisac.optimize.plugins.journal import digest_of
from fluidisac.optimize.plugins.probe import Probed, probe

_known: dict[tuple[UserFunction, Sequence[str], Path], Probed] = {}


def probe_once(source: UserFunction, arguments: Sequence[str] = SCHEME_ARGUMENTS) -> Probed:
    """What a user's function declares and loads, from one import for each version of its files."""
    known = _known.get(key := (source, arguments, Path.cwd()))
    if not (known and all(digest_of(file) == digest for file, digest in known.digests.items())):
        _known[key] = probe(source, arguments)
    return _known[key]


def traits_of(scheme: AnyScheme) -> Scheme:
    """The traits of any scheme. Refuses a user's function that cannot be loaded."""
    if isinstance(scheme, LayoutFile):
        moves = read_layouts(scheme.file, quietly=True).moves  # its job warns
        with naming(scheme.file):
            return declared_traits(Declared(moves, files=(str(scheme.file),)))
    if isinstance(scheme, UserFunction):
        return declared_traits(probe_once(scheme).declared)
    return traits(scheme)
