"""The traits of a study's schemes. Those of a user's come from its declaration, which only importing it can tell."""

import ast
from functools import lru_cache

from fluidisac.errors import naming
from fluidisac.files.layouts import read_layouts
from fluidisac.optimize.catalogue import Scheme, declared_traits, traits
from fluidisac.optimize.plugins.function import AnyScheme, Declared, LayoutFile, UserFunction, probe
from fluidisac.study.code import PACKAGE, scheme_sources


@lru_cache(maxsize=64)
def _probed(scheme: UserFunction, sources: bytes) -> Declared:
    return probe(scheme)


def probe_once(scheme: UserFunction) -> Declared:
    """What a user's scheme declares, from one import for each version of its code. Refuses what cannot be loaded."""
    own = (file for file in scheme_sources(scheme.file).files if not file.is_relative_to(PACKAGE))
    return _probed(scheme, b"".join(file.read_bytes() for file in own))


def _is_plainly_bare(scheme: UserFunction) -> bool:
    """Whether its file defines the function with no decorator, and neither rebinds it nor hands it to other code."""
    try:
        module = ast.parse(scheme.file.read_bytes())
    except (SyntaxError, ValueError):  # importing it says so
        return False
    names = scheme.function, "*"
    mentions = [
        node for node in ast.walk(module) if any(getattr(node, key, None) in names for key in ("id", "name", "asname"))
    ]
    match mentions:
        case [ast.FunctionDef(decorator_list=[]) as definition]:
            return definition in module.body
    return False


def traits_of(scheme: AnyScheme) -> Scheme:
    """The traits of any scheme. An import may take seconds, so a user's function is spared it if it is plainly bare."""
    if isinstance(scheme, LayoutFile):
        moves = read_layouts(scheme.file, quietly=True).moves  # its job warns
        with naming(scheme.file):
            return declared_traits(Declared(moves, files=(str(scheme.file),)))
    if isinstance(scheme, UserFunction) and not _is_plainly_bare(scheme):
        return declared_traits(probe_once(scheme))
    return traits(scheme)
