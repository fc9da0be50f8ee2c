"""Parts of a model that are frozen, or that learn at their own rate."""

from collections.abc import Collection

from vld_jax.support.errors import InputError
from vld_jax.support.weighted_names import parse_weighted_names
from vld_jax.training.settings import TrainSettings

_ALIASES = {"backbone": "vit"}


def trained_names(settings: TrainSettings, names: Collection[str]) -> list[str]:
    """Of the parameters that are not frozen."""
    parts = filter(None, map(str.strip, settings.freeze.split(",")))
    frozen = {name for part in parts for name in _members(part, names, "freeze")}
    if len(frozen) == len(names):
        raise InputError(f"freeze is {settings.freeze!r}, so nothing is left to train")
    return [name for name in names if name not in frozen]


def rate_factors(settings: TrainSettings, names: Collection[str]) -> dict[str, float]:
    """By parameter, for those that have one. Of two parts that hold it, the smaller counts."""
    parts = parse_weighted_names(settings.rate_factors, "rate_factors")
    groups = [(_members(part, names, "rate_factors"), factor) for part, factor in parts.items()]
    groups.sort(key=lambda group: -len(group[0]))
    return {name: factor for members, factor in groups for name in members}


def _members(part: str, names: Collection[str], setting: str) -> list[str]:
    """A part is the beginning of its parameters' dotted names, such as `vit.blocks.0`."""
    prefixes = (f"{part}.", f"{_ALIASES.get(part, part)}.")
    if members := [name for name in names if f"{name}.".startswith(prefixes)]:
        return members
    known = dict.fromkeys(name.partition(".")[0] for name in names)
    raise InputError(
        f"the setting {setting} names {part}, which is no part of this model; "
        f"it has {', '.join(known)}"
    )
