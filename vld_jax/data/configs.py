"""A dataset's config: one of the built-in ones, or the user's own recipe under a new name."""

import dataclasses
import re
from typing import Any

import tensorflow_datasets as tfds

from vld_jax.data import records, super_patch_records
from vld_jax.data.codings import CODINGS, DEFAULT_CODING
from vld_jax.data.damage import MOST_CANDIDATES, PAPER, Errors, parse_errors
from vld_jax.data.lists import BETAS
from vld_jax.data.names import (
    BUILT_IN,
    PAIRS,
    PAPERS,
    SUPER_PATCHES,
    SURVIVORS,
    VARIED,
    check_name,
    record_kind,
)
from vld_jax.data.sources import check_resize
from vld_jax.support.errors import InputError

_PAPERS_QP = 37
_RANGES = {
    "first_frame": (0, 10**9),
    "runs": (1, 10**9),
    "qp": (0, 51),
    "bframes": (0, 16),
    "slices": (1, 16),
    "picture": (0, 255),
    "candidates": (1, MOST_CANDIDATES),
    "stride": (1, super_patch_records.TILE),
}
_OF_ANY_DATASET = ("first_frame", "runs", "resize")
_OF_THE_ENCODER = ("resize", "codec", "bframes", "slices")
_FEATURES = {
    "pairs": records.pair_features,
    "survivors": records.group_features,
    "super-patches": super_patch_records.features,
}


@dataclasses.dataclass(kw_only=True)
class Config(tfds.core.BuilderConfig):
    """Each field is a flag of `vld build`, and a key of the JSON in `tfds build --config`."""

    first_frame: int = 0
    runs: int = 1  # From each video: runs of frames, or random clips
    resize: tuple[int, int] | None = None  # The width and height to stretch the videos to
    codec: str = DEFAULT_CODING
    qp: int | None = None  # None stands for many: those of random clips, or of own bitstreams.
    bframes: int = 0
    slices: int = 1
    picture: int | None = None  # The one to damage, in display order. None is both 0 and 1.
    candidates: int = len(BETAS)
    errors: str = PAPER
    bitstreams: str | None = None  # The folder of the sources' own; empty for that of the videos
    stride: int = super_patch_records.TILE  # Between super-patches

    @property
    def has_random_clips(self) -> bool:
        return self.name in (VARIED, PAIRS, SURVIVORS)

    @property
    def damaged_pictures(self) -> tuple[int, ...]:
        return (0, 1) if self.picture is None else (self.picture,)

    def damage(self) -> Errors:
        return parse_errors(self.errors)

    def features(self) -> tfds.features.FeaturesDict:
        if (kind := record_kind(self.name)) == "lists":
            return records.list_features(of_recipe=self.name not in BUILT_IN)
        return _FEATURES[kind]()

    def changes(self) -> dict[str, Any]:
        """The fields that are not as its name alone would have them."""
        plain = config_named(self.name)
        return {n: getattr(self, n) for n in DEFAULTS if getattr(self, n) != getattr(plain, n)}

    def recipe(self) -> dict[str, Any]:
        """As it is stored. Newer fields are left out at their defaults, since runs name recipes."""
        recipe = {name: getattr(self, name) for name in ("qp", "first_frame", "runs")}
        recipe |= self.changes()
        if self.resize:
            recipe["resize"] = list(self.resize)
        if self.errors != PAPER:
            recipe["errors"] = self.damage().identity
        if self.bitstreams is not None:  # They may move. Each source has its own's fingerprint.
            recipe["bitstreams"] = True
        return recipe


DEFAULTS: dict[str, Any] = {name: getattr(Config, name) for name in Config.__annotations__}

CONFIGS = {
    each.name: each
    for each in (
        Config(name="qp37", qp=37, description="Candidate lists at QP 37, to train and test on"),
        Config(name="qp22", qp=22, description="Candidate lists at QP 22, a second test set"),
        Config(
            name=VARIED,
            runs=150,
            description="Lists from random clips of many sizes and QPs, to train on fresh damage",
        ),
        Config(name=PAIRS, runs=300, description="Training pairs for the fast model"),
        Config(name=SURVIVORS, runs=300, description="Lists of repairs that pass the slice check"),
        Config(name=SUPER_PATCHES, qp=37, description="Labelled RGB super-patches of candidates"),
    )
}


def config_named(name: str) -> Config:
    """A new name starts as the papers' recipe. One such as `qp32` also gives the QP."""
    if name in CONFIGS:
        return CONFIGS[name]
    check_name(name)
    qp = int(match[1]) if (match := re.fullmatch(r"qp(\d{1,9})", name)) else _PAPERS_QP
    return Config(name=name, qp=qp, description="Candidate lists from the user's own recipe")


def completed(config: Config, **options: Any) -> Config:
    """With the options that are not None, and checked."""
    plain = config_named(config.name)
    stated = {name: getattr(config, name) for name in DEFAULTS} if config != plain else {}
    given = {name: value for name, value in stated.items() if value != DEFAULTS[name]}
    given |= {name: value for name, value in options.items() if value is not None}
    if "bitstreams" in given:
        given = {"qp": None} | given | {"bitstreams": str(given["bitstreams"])}
    if "resize" in given:
        given["resize"] = tuple(given["resize"])
    result = dataclasses.replace(plain, **given)
    _check_values(result)
    _check_fit(result)
    return result


def _check_values(config: Config) -> None:
    for name, (low, high) in _RANGES.items():
        value = getattr(config, name)
        if value is not None and not (type(value) is int and low <= value <= high):
            raise InputError(f"{_flag(name)} {value}: it must be from {low} to {high:,}")
    if config.codec not in CODINGS:
        raise InputError(f"--codec {config.codec}: it must be one of {', '.join(CODINGS)}")
    if config.resize:
        check_resize(*config.resize)
    if config.stride % 2:
        raise InputError(f"--stride {config.stride}: it must be even")
    config.damage()


def _check_fit(config: Config) -> None:
    """Each change must be one that this dataset can heed."""
    name = config.name
    for field, value in config.changes().items():
        flag = _flag(field)
        if field == "stride" and name != SUPER_PATCHES:
            raise InputError(f"{flag} goes with {SUPER_PATCHES}; lists hold whole pictures")
        if field == "codec" and name in (PAIRS, SURVIVORS):
            raise InputError(f"the codec {value} cannot be chosen for {name}")
        if field in _OF_THE_ENCODER and config.bitstreams is not None:
            raise InputError(f"{flag} cannot go with --bitstreams, which are already encoded")
        is_fixed = name in PAPERS or config.has_random_clips
        if is_fixed and field not in (*_OF_ANY_DATASET, "codec"):
            raise InputError(f"{flag} cannot change {name}; name your recipe with --config NAME")


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")
