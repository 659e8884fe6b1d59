"""The version of a user's function: a digest of all that it really loads, for the keys of the jobs that run it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.optimize.plugins.function import Declared, UserFunction
from fluidisac.optimize.plugins.journal import ABSENT, Journal, digest_of
from fluidisac.optimize.plugins.libraries import versions
from fluidisac.optimize.plugins.probe import probe
from fluidisac.study.code import api_digest, short_digest

JOURNALS = ".loaded"  # their folder in the cache


class UserCode(NamedTuple):
    declared: Declared
    version: str
    description: dict[str, Any]  # what a job needs to record its loads, and to notice an edit during the run


def user_code(source: UserFunction, arguments: Sequence[str], cache: Path) -> UserCode:
    """The first version follows from what importing the function loads, and from the files that it declares.

    The jobs of a version keep a journal of whatever else they load. If any of that has changed since, the present
    contents name the next version. So an edit that is undone leads back to the results from before it.
    """
    probed, homes = probe(source, arguments), (source.file.parent, Path.cwd())
    declared = {Path(file): digest_of(Path(file)) for file in probed.declared.files}
    files = probed.digests | declared
    # A file goes by the shorter way to it, which stays the same if the code or the whole study is moved.
    named = [(min((os.path.relpath(file, home) for home in homes), key=len), files[file]) for file in files]
    present = sorted((name, digest) for name, digest in named if digest != ABSENT)
    version = short_digest([source.function, present, versions(probed.libraries), api_digest()])
    while changes := Journal(cache / JOURNALS / version, homes).changes():
        version = short_digest([version, changes])
    about = {"file": str(source.file), "function": source.function, "journal": str(cache / JOURNALS / version)}
    return UserCode(probed.declared, version, about | {"files": {str(file): digest for file, digest in files.items()}})
