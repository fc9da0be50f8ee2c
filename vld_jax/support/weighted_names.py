"""Settings that give a number to each of several names, such as `qp37=1,varied=3`."""

import math

from vld_jax.support.errors import InputError


def parse_weighted_names(text: str, setting: str) -> dict[str, float]:
    """A name without a number gets 1. `setting` is the one that holds the text, for the error."""
    weights: dict[str, float] = {}
    for entry in filter(None, map(str.strip, text.split(","))):
        name, _, number = entry.rpartition("=") if "=" in entry else (entry, "", "1")
        try:
            weight = float(number)
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise InputError(f"the setting {setting} has {entry!r}; write NAME=NUMBER, 0 or more")
        if name.strip() in weights:
            raise InputError(f"the setting {setting} names {name} twice")
        weights[name.strip()] = weight
    return weights
