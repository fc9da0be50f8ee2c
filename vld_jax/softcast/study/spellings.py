"""Labels that people have typed in more than one way."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from vld_jax.support.console import notice

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")
_CLOSING_MARKS = ".。,、;: "


@functools.lru_cache(maxsize=2**14)
def label_key(label: str) -> str:
    """The same for labels that differ in case, width, dashes, unseen marks or a closing period."""
    plain = unicodedata.normalize("NFKC", label).casefold().translate(_DASHES)
    seen = "".join(each for each in plain if unicodedata.category(each) != "Cf")
    return seen.strip().rstrip(_CLOSING_MARKS) or label


def usual_spellings(labels: Iterable[str]) -> dict[str, str]:
    """Labels with one key all become the commonest of them."""
    usual: dict[str, str] = {}
    spellings = {}
    for label, _ in Counter(labels).most_common():
        spellings[label] = usual.setdefault(label_key(label), label)
        if spellings[label] != label:
            notice(f"{label!r} is read as {spellings[label]!r}")
    _name_lookalikes(usual.values())
    return spellings


def _name_lookalikes(labels: Iterable[str]) -> None:
    """Punctuation may be a slip, as in "zf 3" and "zf_3", or the point, as in "3" and "-3"."""
    first: dict[str, str] = {}
    for label in labels:
        letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", label_key(label)))
        if first.setdefault(letters, label) != label:
            notice(f"{label!r} and {first[letters]!r} look alike, and are counted apart")
