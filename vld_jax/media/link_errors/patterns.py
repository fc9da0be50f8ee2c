"""Error patterns that were measured on real links."""

import json
from pathlib import Path

import numpy as np

from vld_jax.media.pictures import require_file
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike

MAX_PATTERN_BYTES = 2**26
_LAST_BIT = 2**21

Patterns = tuple[tuple[int, ...], ...]


def placed(pattern: tuple[int, ...], start: int, bits: int) -> np.ndarray:
    """Its bits when it begins at `start`, counted from each byte's highest. It may wrap round."""
    return np.unique((np.array(pattern) - pattern[0] + start) % bits ^ 7)


def read_patterns(path: PathLike) -> Patterns:
    """JSON Lines. A line's `bits` count from the first byte, and from each byte's lowest bit."""
    require_file(path := Path(path))
    if path.stat().st_size > MAX_PATTERN_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_PATTERN_BYTES:,} bytes")
    data, patterns = path.read_bytes(), []
    for number, line in enumerate(
        data.decode(json.detect_encoding(data), "replace").splitlines(), 1
    ):
        if line.strip():
            try:
                bits = json.loads(line)["bits"]
                is_valid = bits and all(type(bit) is int and 0 <= bit < _LAST_BIT for bit in bits)
            except (ValueError, KeyError, TypeError, RecursionError):
                is_valid = False
            if not is_valid:
                raise InputError(f'{path}: line {number} is not like {{"bits": [132, 134, 141]}}')
            patterns.append(tuple(sorted(set(bits))))
    if not patterns:
        raise InputError(f"{path}: it holds no pattern")
    return tuple(patterns)
