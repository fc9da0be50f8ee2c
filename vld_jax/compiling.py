"""Numba, with a cache that notices an edit in any file that went into a function.

Numba's own looks only at the function's file, although callees and constants are compiled in too.
"""

import functools
import hashlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.typeinfer import register_dispatcher

from vld_jax.console import notice

Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES = {int: numba.int64, bool: numba.boolean, float: numba.float64, None: numba.void}
_UNANNOUNCED = {
    "hevc.entropy": "the HEVC slice reader, which takes about half a minute",
    "h264.entropy": "the H.264 slice reader, which takes about half a minute",
    "restoring": "the search for errors, which takes a few seconds",
    "models.fast": "the fast model's features, which takes about ten seconds",
}
_IMPORT = re.compile(r"(?m)^(?:from|import) (\S+)(.*\([^)]*|.*)")


def jit(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached and without the interpreter's lock."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(nogil=True, **options)(function)
        if compiled is function:  # NUMBA_DISABLE_JIT
            return function
        _enable_caching(compiled)
        compiled._compiler.compile = _announced(compiled._compiler.compile, function.__module__)
        compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
        if signature:
            with register_dispatcher(compiled):  # So that it may call itself
                compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return decorate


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


def _announced(compile_anew: Callable[..., Any], module: str) -> Callable[..., Any]:
    def announce_and_compile(*arguments: Any) -> Any:
        for part in [each for each in _UNANNOUNCED if module.startswith(f"vld_jax.{each}")]:
            notice(f"compiling {_UNANNOUNCED.pop(part, part)}; this happens once")
        return compile_anew(*arguments)

    return announce_and_compile


def typed(function: Function, *, inline: bool = False) -> Function:
    """Compiles when first called, once for the annotated types. `Any` takes the caller's.

    Indices are checked, as the data is untrusted. The function cannot allocate.
    """
    options = {"boundscheck": True, "error_model": "numpy", "_nrt": False, "forceinline": inline}
    compiled = jit(**options)(function)
    if compiled is function:
        return function
    *kinds, result = function.__annotations__.values()
    template, cache = compiled.get_call_template, compiled._cache

    def template_for_annotations(given: Any, keywords: Any) -> Any:
        arguments = tuple(_TYPES.get(kind, each) for kind, each in zip(kinds, given, strict=True))
        compiled.compile(_TYPES[result](*arguments) if result in _TYPES else arguments)
        return template(arguments, keywords)

    def load(signature: Any, context: Any) -> Any:
        """Without first setting up the compiler, which takes half a second."""
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    compiled.get_call_template, cache.load_overload = template_for_annotations, load
    return compiled


def inlined(function: Function) -> Function:
    return typed(function, inline=True)


def entry_point(compiled: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """For direct calls: Numba takes longer to infer a record's type than to walk a slice."""
    return compiled.compile(arguments)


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
