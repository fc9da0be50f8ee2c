"""What of a model's notes an export may hold: no name or path from its maker's machine."""

import re
from collections.abc import Mapping
from typing import Any

from vld_jax.data.mixture import mixture_name
from vld_jax.data.names import BUILT_IN
from vld_jax.models.history import seen_videos
from vld_jax.models.locating import SHIPPED
from vld_jax.models.weight_files.official import PUBLISHED_SCALES
from vld_jax.models.weight_files.saved import SEEN_VIDEOS
from vld_jax.support.errors import InputError

WITHHELD = "withheld"

_OUR_NOTES = (
    "step",
    "training",
    "dataset",
    "started_from",
    "changes",
    "imported_from",
    "scale_assumed",
)
_LOCAL_KEYS = ("data_dir", "sources", SEEN_VIDEOS)
# The text under these keys is one of our own choices, a pattern of parameters, or a digest.
_PUBLIC_KEYS = (
    "name", "colour", "lost", "labels", "error", "sharding", "dtype", "best_by", "codec", "freeze",
    "rate_factors", "sha256",
)  # fmt: skip
_PUBLIC_WORDS = (
    "",
    "none",
    "adam",
    "sgd",
    "muon",
    "checksum",
    "crc24",
    *SHIPPED,
    *PUBLISHED_SCALES,
)
# A relative path looks like a name on the hub, so only these publishers' backbones are named.
_PUBLIC_NAME = re.compile(
    r"(timm|google|facebook)/(vit|deit|dino)[\w.-]*|(optax|vld_jax)[.:][\w.:]+|(flips|burst):\d+"
)


def publishable(notes: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers stay, and so does text that is known to be public. All other text is withheld."""
    kept = {key: _published(key, notes[key]) for key in _OUR_NOTES if key in notes}
    seen = seen_videos(notes)
    return kept | {SEEN_VIDEOS: seen} if seen else kept


def _published(key: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {k: _published(k, each) for k, each in value.items() if k not in _LOCAL_KEYS}
    if isinstance(value, list | tuple):
        return [_published(key, each) for each in value]
    if not isinstance(value, str) or value in _PUBLIC_WORDS or _PUBLIC_NAME.fullmatch(value):
        return value
    if key == "dataset":
        return _public_mixture(value)
    return value if key in _PUBLIC_KEYS and "/" not in value else WITHHELD


def _public_mixture(mixture: str) -> str:
    """The name of the user's own recipe may be private too."""
    try:
        parts = (part.partition("=") for part in mixture_name(mixture).split(","))
    except InputError:
        return WITHHELD
    return ",".join(
        (name if name in BUILT_IN else WITHHELD) + "".join(rest) for name, *rest in parts
    )
