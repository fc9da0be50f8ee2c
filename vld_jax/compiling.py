"""Numba, with a cache that notices an edit in any file that went into a function.

Numba's own looks only at the function's file, although callees and constants are compiled in too.
"""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.typeinfer import register_dispatcher

_IMPORT = re.compile(r"(?m)^(?:from|import) (\S+)(.*\([^)]*|.*)")


def jit(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached and without the interpreter's lock."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(cache=True, nogil=True, **options)(function)
        if compiled is function:  # NUMBA_DISABLE_JIT
            return function
        compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
        if signature:
            with register_dispatcher(compiled):  # So that it may call itself
                compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return decorate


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
