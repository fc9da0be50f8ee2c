"""Numba, with a cache that notices an edit in any file that went into a function.

Numba's own looks only at the function's file, although callees and constants are compiled in too.
Numba has no public way to change that, so this uses private parts of the versions that are known to
have them. With any other, functions are compiled anew in each process.
"""

import contextlib
import fcntl
import functools
import hashlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from vld_jax.support.compiled_callees import compile_into_callers
from vld_jax.support.console import notice
from vld_jax.support.cores import compile_watchers

Function = TypeVar("Function", bound=Callable[..., Any])

_KNOWN_VERSIONS = (0, 62), (0, 68)  # The first and the last
_TYPES = {int: numba.int64, bool: numba.boolean, float: numba.float64, None: numba.void}
_UNANNOUNCED = {
    "media.hevc.entropy": "the HEVC slice reader, which takes about ten seconds",
    "media.h264.entropy": "the H.264 slice reader, which takes about ten seconds",
    "media.jpeg": "the JPEG reader, which takes a few seconds",
    "recovery.list_decoding": "the search for errors, which takes a few seconds",
    "models.fast": "the fast model's features, which takes about ten seconds",
}
_IMPORT = re.compile(r"(?m)^(?:from|import) (\S+)(.*\([^)]*|.*)")


def jit(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached and without the interpreter's lock."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(nogil=True, **options)(function)
        if compiled is function:  # NUMBA_DISABLE_JIT
            return function
        if _has_known_insides():
            _enable_caching(compiled)
            compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
            allocates = options.get("_nrt") is not False
            load = functools.partial(_load_quickly, compiled._cache, allocates)
            compiled._cache.load_overload = load
        if signature:
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return decorate


@functools.cache
def _has_known_insides() -> bool:
    first, last = _KNOWN_VERSIONS
    if not (is_known := first <= tuple(numba.version_info.short) <= last):
        notice(f"Numba {numba.__version__} is not known to vld, so compiled code is not cached")
    return is_known


def _enable_caching(compiled: Any) -> None:
    """Numba tries the package's folder and then the user's cache. A container may have neither."""
    try:
        compiled.enable_caching()
    except RuntimeError:
        folder = Path(tempfile.gettempdir(), f"vld-compiled-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        is_ours = folder.lstat().st_uid == os.getuid()  # What is cached there gets run.
        numba.config.CACHE_DIR = str(folder) if is_ours else tempfile.mkdtemp()  # type: ignore[attr-defined]
        compiled.enable_caching()


class _Announcer(event.Listener):
    """Numba tells it when it compiles, and not when it loads from the cache."""

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__
        for part in [each for each in _UNANNOUNCED if module.startswith(f"vld_jax.{each}")]:
            notice(f"compiling {_UNANNOUNCED.pop(part, part)}; this happens once")
            for watcher in compile_watchers:
                watcher(module)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def typed(function: Function, *, inline: bool = False) -> Function:
    """Compiles when first called, once for the annotated types. `Any` takes the caller's.

    Indices are checked, as the data is untrusted. The function cannot allocate.
    """
    options = {"boundscheck": True, "error_model": "numpy", "_nrt": False, "forceinline": inline}
    compiled = jit(**options)(function)
    if compiled is function:
        return function
    *kinds, result = function.__annotations__.values()
    template = compiled.get_call_template

    def signature_for(given: Any) -> tuple[tuple[Any, ...], Any]:
        arguments = tuple(_TYPES.get(kind, each) for kind, each in zip(kinds, given, strict=True))
        return arguments, _TYPES.get(result)

    def template_for_annotations(given: Any, keywords: Any) -> Any:
        arguments, returned = signature_for(given)
        compiled.compile(returned(*arguments) if returned else arguments)
        return template(arguments, keywords)

    if _has_known_insides():
        compile_into_callers(compiled, signature_for)
    else:
        compiled.get_call_template = template_for_annotations
    return compiled


def _load_quickly(cache: Any, allocates: bool, signature: Any, context: Any) -> Any:
    """Without first setting up the compiler, which takes half a second."""
    if allocates:
        rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def inlined(function: Function) -> Function:
    return typed(function, inline=True)


def entry_point(compiled: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """For direct calls: Numba takes longer to infer a record's type than to parse a slice."""
    with global_compiler_lock, _alone_among_processes(compiled):
        return compiled.compile(arguments)


@contextlib.contextmanager
def _alone_among_processes(compiled: Any) -> Iterator[None]:
    """The others wait, and then find the function in the cache."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, AttributeError):  # There may be no cache, or no locks.
            lock = Path(compiled._cache.cache_path, f"{compiled.py_func.__name__}.lock")
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


@functools.cache
def _stamp(module: str) -> bytes:
    """A digest of the module's source, and of all that it imports from its own package."""
    package, sources, waiting = module.partition(".")[0], {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources and name.partition(".")[0] == package:
            sources[name] = Path(inspect.getfile(sys.modules[name])).read_text("utf-8")
            for parent, names in _IMPORT.findall(sources[name]):
                found = [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", names))]
                waiting += [each for each in found if each in sys.modules]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest()
