"""Keeps what XLA compiles, so that a command that starts again need not wait for it."""

import os

import jax

from vld_jax.support.locations import cache_folder

_MOST_BYTES = 2**32
_WORTH_KEEPING_SECONDS = 0.1


def keep_compiled_code() -> None:
    """For the command line. If the user has chosen a folder for JAX's cache, that one stands."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:  # A container may have no home.
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", _WORTH_KEEPING_SECONDS)
