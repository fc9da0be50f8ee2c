"""Which split each video belongs to."""

import collections
import hashlib
from collections.abc import Iterable, Mapping

from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

SPLITS = ("train", "validation", "test")
SPLIT_RULES = ("name", "proportional")

_FOLDER_NAMES = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "valid", "val", "dev"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_TEST_SHARE, _VALIDATION_SHARE = 0.4, 0.2  # The second is a share of the training videos.


def folder_split(name: str) -> str | None:
    """The split that the outermost of a video's subfolders names, if any does."""
    folders = name.lower().split("/")[:-1]
    return next((_FOLDER_NAMES[each] for each in folders if each in _FOLDER_NAMES), None)


def fits_folder(name: str, split: str) -> bool:
    """Some of the videos in a training folder may validate."""
    named = folder_split(name)
    return named in (None, split) or (named, split) == ("train", "validation")


def choose_splits(
    names: Iterable[str], rule: str = "name", stored: Mapping[str, str] | None = None
) -> dict[str, str]:
    """A video that is in `stored` stays in its split, whatever the rule."""
    if rule not in SPLIT_RULES:
        raise InputError(f"the split rule {rule} is not one of {', '.join(SPLIT_RULES)}")
    shuffled = sorted(names, key=_draw)
    kept = {name: stored[name] for name in shuffled if stored and name in stored}
    if rule == "proportional":
        return _in_proportion(shuffled) | kept
    has_validation = "validation" in map(folder_split, shuffled)
    splits = {name: _by_name(name, has_validation) for name in shuffled} | kept
    _fill_empty(splits, set(_in_proportion(shuffled).values()), kept)
    return splits


def _draw(name: str) -> float:
    """From 0 to 1, and the same on every machine."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()) / 2**256


def _by_name(name: str, has_validation_folder: bool) -> str:
    """The shares hold on average."""
    split, draw = folder_split(name), _draw(name)
    if split is None:
        split = "test" if draw < _TEST_SHARE else "train"
        draw = (draw - _TEST_SHARE) / (1 - _TEST_SHARE)
    if split == "train" and draw < _VALIDATION_SHARE and not has_validation_folder:
        return "validation"
    return split


def _in_proportion(shuffled: list[str]) -> dict[str, str]:
    """The shares hold exactly, so one more video can move others."""
    unnamed = [name for name in shuffled if not folder_split(name)]
    tested = set(unnamed[: round(_TEST_SHARE * len(unnamed))])
    splits = {n: folder_split(n) or ("test" if n in tested else "train") for n in shuffled}
    training = [name for name, split in splits.items() if split == "train"]
    if "validation" not in splits.values() and len(training) > 1:
        count = max(1, round(_VALIDATION_SHARE * len(training)))
        splits |= dict.fromkeys(training[:count], "validation")
    return splits


def _fill_empty(splits: dict[str, str], needed: set[str], kept: Mapping[str, str]) -> None:
    """A few videos can leave a split empty by chance. It then takes one from the largest."""
    for empty in (split for split in SPLITS if split in needed and split not in splits.values()):
        sizes = collections.Counter(splits.values())
        folders = (None,) if empty == "test" else (None, "train")
        movable = [
            name
            for name, split in splits.items()
            if name not in kept
            and folder_split(name) in folders
            and (sizes[split] > 1 or split not in needed)
        ]
        if moved := max(movable, key=lambda name: sizes[splits[name]], default=None):
            splits[moved] = empty
            notice(f"{moved} goes into {empty}, which would be empty; this data folder remembers")
