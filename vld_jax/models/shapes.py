"""Holding named tensors against those that a model needs."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from vld_jax.support.errors import InputError

Shape = tuple[int, ...]

NAMES_SHOWN = 5


def check_tensors(found: Mapping[str, Any], expected: Mapping[str, Shape]) -> None:
    """Names the tensors that are missing, extra or misshapen."""
    faults = {
        "missing": [name for name in expected if name not in found],
        "extra": [name for name in found if name not in expected],
        "misshapen": [
            f"{name} (is {tuple(found[name].shape)}, should be {shape})"
            for name, shape in expected.items()
            if name in found and tuple(found[name].shape) != shape
        ],
    }
    if any(faults.values()):
        raise InputError("; ".join(_listed(kind, names) for kind, names in faults.items() if names))


def check_values(tensors: Mapping[str, np.ndarray]) -> None:
    unusable = [
        name
        for name, values in tensors.items()
        if not jnp.issubdtype(values.dtype, jnp.floating) or not np.isfinite(values).all()
    ]
    if unusable:
        raise InputError(f"{_listed('unusable', unusable)}: weights must be finite real numbers")


def _listed(kind: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    noun = "tensors" if len(names) > 1 else "tensor"
    return f"{kind} {noun} {', '.join(names[:NAMES_SHOWN])}{more}"
