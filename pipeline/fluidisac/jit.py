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
from numba._dynfunc import make_function
from numba.core import codegen, compiler
from platformdirs import user_cache_path

from fluidisac.disk import is_writable, locked

F = TypeVar("F", bound=Callable[..., Any])


class _PartLibrary(codegen.JITCodeLibrary):
    """The code of a function that only kernels call, left for each such kernel to optimise and to assemble.

    Numba would do both for the function itself, and again for every caller up the chain.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_entry(library: _PartLibrary, description: Any, environment: Any) -> Any:
    """Stands for a part in Numba's tables. Like any function without a wrapper, Python must not call it."""
    return make_function(description.lookup_module(), description.qualname, "", 0, environment, (library,))


class _PartCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget(get_executable=_no_entry)
        self.state.library = _PartLibrary(context.codegen(), function.__qualname__)
        return super().compile_extra(function)


# No fastmath: with it, the last digits depend on which kernels were compiled or loaded first.
_ANY: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART: Any = _ANY | {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}
_BARE_PART: Any = _PART | {"_nrt": False}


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


def kernel(function: F) -> F:
    """Compile a function that Python calls, together with all that it calls, and store it. It may allocate arrays."""
    store = _store(Path(function.__code__.co_filename).parent, function.__module__.rpartition(".")[0])
    with _compiling_into(store):
        dispatcher = numba.njit(cache=True, **_ANY)(function)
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


def _part(function: F, options: Any) -> F:
    with _compiling_into(Path()):  # which stays unused, as a part is stored only inside the kernels that call it
        return cast(F, numba.njit(**options)(function))


def allocating(function: F) -> F:
    """Compile a function that may allocate arrays and only kernels call, so its types need not exist in Python."""
    return _part(function, _PART)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and only kernels call, without reference counting."""
    return _part(function, _BARE_PART)


def inlined(function: F) -> F:
    """Like `inner`, but copied into each caller. That pays for small steps on tuples, but compiles slowly."""
    return _part(function, _BARE_PART | {"forceinline": True})


def method_of_first(allocates: bool = False) -> Callable[[F], F]:
    """In kernels, `function(first, ...)` calls the kernel of that name in the class of the named tuple `first`.

    That kernel gets the other arguments; and before them `first` itself, if it has fields. The choice is made when the
    caller is compiled, so it costs no time, and only the kernels in use are compiled.
    """

    def declare(function: F) -> F:
        def choose(first: Any, *others: Any) -> Callable[..., Any]:
            method = getattr(first.instance_class, function.__name__)
            if len(first):
                return lambda first, *others: method(first, *others)
            return lambda first, *others: method(*others)

        numba.extending.overload(function, jit_options=_PART if allocates else _BARE_PART, strict=False)(choose)
        return function

    return declare
