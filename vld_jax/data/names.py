"""The names of datasets, and what each holds. This needs no TFDS."""

import re

from vld_jax.support.errors import InputError

PAPERS = ("qp37", "qp22")
VARIED, PAIRS, SURVIVORS, SUPER_PATCHES = "varied", "pairs", "survivors", "super_patches"
BUILT_IN = (*PAPERS, VARIED, PAIRS, SURVIVORS, SUPER_PATCHES)
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}"

_NOT_LISTS = {PAIRS: "pairs", SURVIVORS: "survivors", SUPER_PATCHES: "super-patches"}


def record_kind(name: str) -> str:
    return _NOT_LISTS.get(name, "lists")


def is_name(text: str) -> bool:
    return bool(re.fullmatch(NAME_PATTERN, text))


def check_name(name: str) -> None:
    if not is_name(name):
        raise InputError(
            f"{name!r} cannot name a dataset; begin with a letter or a digit, "
            "and go on with at most 99 of those, dots, dashes and underscores"
        )
