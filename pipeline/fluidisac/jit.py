"""Compilation with numba, cached on disk."""

import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from filelock import FileLock
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])
_UNWRAPPED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_BARE: Any = {"_nrt": False} | _UNWRAPPED


@cache
def _store(package: Path) -> Path:
    """The cache folder of a package of kernels.

    Numba notices edits only to a function's own file, and would serve it with stale callees inlined.
    So the folder is named by a digest of the whole package.
    """
    sources = b"".join(path.read_bytes() for path in [Path(__file__), *sorted(package.glob("*.py"))])
    name = "kernels-" + hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("fluidisac")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home, as on some compute nodes
        folder = Path(tempfile.mkdtemp(prefix=name))
    return folder


@cache
def _lock(package: Path, process: int) -> FileLock:
    """A forked process cannot use its parent's."""
    return FileLock(_store(package) / "lock")


def _compile(function: F, **options: Any) -> F:
    config: Any = numba.config
    package = Path(function.__code__.co_filename).parent
    previous, config.CACHE_DIR = config.CACHE_DIR, str(_store(package))
    try:
        # No fastmath: with it, the last digits depend on which kernels were compiled or loaded first.
        dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous
    load_or_compile = dispatcher.compile

    def locked(signature: Any) -> Any:
        """Of jobs that start together, one compiles and the rest load its work."""
        with _lock(package, os.getpid()):
            try:
                return load_or_compile(signature)
            except (EOFError, pickle.UnpicklingError):  # a damaged cache file
                shutil.rmtree(dispatcher.stats.cache_path)
                return load_or_compile(signature)

    dispatcher.compile = locked
    return cast(F, dispatcher)


@cache
def start_numba() -> None:
    """Does the work that would otherwise precede the first kernel of each process."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def allocating(function: F) -> F:
    """Compile a function that may allocate arrays and only kernels call, so its types need not exist in Python."""
    return _compile(function, **_UNWRAPPED)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and only kernels call, without reference counting."""
    return _compile(function, **_BARE)


def inlined(function: F) -> F:
    """Like `inner`, but copied into each caller. That pays for small steps on tuples, but compiles slowly."""
    return _compile(function, forceinline=True, **_BARE)


def method_of_first(function: F) -> F:
    """In kernels, `function(first, ...)` calls the kernel of that name in the class of the named tuple `first`.

    The choice is made when the caller is compiled, so it costs no time, and only the kernels in use are compiled.
    """

    def choose(first: Any, *others: Any) -> Callable[..., Any]:
        method = getattr(first.instance_class, function.__name__)
        return lambda first, *others: method(*others)

    numba.extending.overload(function, jit_options=_BARE, strict=False)(choose)
    return function
