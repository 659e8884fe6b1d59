"""Compilation with numba, cached on disk."""

import ast
import hashlib
import importlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from platformdirs import user_cache_path

from fluidisac.disk import is_writable, locked

F = TypeVar("F", bound=Callable[..., Any])
_UNWRAPPED: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_BARE: Any = {"_nrt": False} | _UNWRAPPED


def _imported_constants(source: bytes, package_name: str) -> list[Any]:
    """The values of the capitalised names that a module of kernels takes from outside its package."""
    return [
        getattr(importlib.import_module(node.module), alias.name)
        for node in ast.parse(source).body
        if isinstance(node, ast.ImportFrom) and node.module and not node.module.startswith(package_name)
        for alias in node.names
        if alias.name.isupper()
    ]


@cache
def _store(package: Path, package_name: str) -> Path:
    """The cache folder of a package of kernels.

    Numba notices edits only to a function's own file, and would serve it with stale callees and constants inlined.
    So the folder is named by a digest of the whole package, and of the constants that it imports.
    """
    sources = [path.read_bytes() for path in sorted(package.glob("*.py"))]
    constants = [_imported_constants(source, package_name) for source in sources]
    content = repr([Path(__file__).read_bytes(), sources, constants, numba.__version__])
    name = "kernels-" + hashlib.sha256(content.encode()).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("fluidisac")) / name
    return folder if is_writable(folder) else Path(tempfile.mkdtemp(prefix=name))


@contextmanager
def _compiling_into(store: Path) -> Iterator[None]:
    """Numba's settings for our kernels alone. They cannot run as plain Python, so NUMBA_DISABLE_JIT does not apply."""
    config: Any = numba.config
    previous = config.CACHE_DIR, config.DISABLE_JIT
    config.CACHE_DIR, config.DISABLE_JIT = str(store), False
    try:
        yield
    finally:
        config.CACHE_DIR, config.DISABLE_JIT = previous


def _compile(function: F, **options: Any) -> F:
    store = _store(Path(function.__code__.co_filename).parent, function.__module__.rpartition(".")[0])
    with _compiling_into(store):
        # No fastmath: with it, the last digits depend on which kernels were compiled or loaded first.
        dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    load_or_compile, save = dispatcher.compile, dispatcher._cache.save_overload

    def compile_once(signature: Any) -> Any:
        """Of jobs that start together, one compiles and the rest load its work."""
        with locked(store / "lock"), _compiling_into(store):
            try:
                return load_or_compile(signature)
            except (EOFError, pickle.UnpicklingError):  # a damaged cache file
                shutil.rmtree(dispatcher.stats.cache_path)
                return load_or_compile(signature)

    dispatcher.compile = compile_once
    dispatcher._cache.save_overload = _unless_disk_is_full(save)
    return cast(F, dispatcher)


def _unless_disk_is_full(save: Callable[..., None]) -> Callable[..., None]:
    """A kernel that cannot be stored still runs."""

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_if_possible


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


def method_of_first(allocates: bool = False) -> Callable[[F], F]:
    """In kernels, `function(first, ...)` calls the kernel of that name in the class of the named tuple `first`.

    The choice is made when the caller is compiled, so it costs no time, and only the kernels in use are compiled.
    """

    def declare(function: F) -> F:
        def choose(first: Any, *others: Any) -> Callable[..., Any]:
            method = getattr(first.instance_class, function.__name__)
            return lambda first, *others: method(*others)

        numba.extending.overload(function, jit_options=_UNWRAPPED if allocates else _BARE, strict=False)(choose)
        return function

    return declare
