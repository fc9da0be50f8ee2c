"""Several datasets, mixed by weight, as in `qp37=1,varied=3` or `qp37,/other/data/qp37=2`."""

from typing import NamedTuple

from vld_jax.data.names import is_name, record_kind
from vld_jax.support.errors import InputError
from vld_jax.support.weighted_names import parse_weighted_names


class Part(NamedTuple):
    data_dir: str  # Empty for the run's own
    name: str
    share: float


def parse_mixture(text: str) -> list[Part]:
    weights = parse_weighted_names(text, "dataset")
    if not weights or min(weights.values()) <= 0:
        raise InputError(f"the setting dataset is {text!r}; it needs datasets with weights above 0")
    total, parts = sum(weights.values()), []
    for place, weight in weights.items():
        data_dir, _, name = place.rpartition("/")
        if not is_name(name):
            raise InputError(
                f"the setting dataset is {text!r}; it must be a dataset's name, "
                "or several such as qp37=1,varied=3"
            )
        parts.append(Part(data_dir, name, weight / total))
    if len({record_kind(part.name) for part in parts}) > 1:
        raise InputError(f"the setting dataset is {text!r}; these hold different kinds of record")
    return parts


def mixture_name(text: str) -> str:
    """Its datasets and their shares, without the folders that they lie in."""
    parts = parse_mixture(text)
    return ",".join(
        part.name if len(parts) == 1 else f"{part.name}={part.share:g}" for part in parts
    )
