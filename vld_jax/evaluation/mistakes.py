"""Wrong choices, shown as in Figures 6 and 7 of the 2024 paper."""

import collections
import dataclasses
from collections.abc import Iterator

import numpy as np
from PIL import Image

from vld_jax.evaluation.pages import webp
from vld_jax.evaluation.summary import Evaluation, Facts, choice
from vld_jax.media.video.colour import to_bytes
from vld_jax.support.console import progress

_THUMBNAIL, _DETAIL = (176, 176), (352, 352)


@dataclasses.dataclass(frozen=True)
class Mistake:
    index: int  # Of the chosen candidate
    choosers: dict[str, list[str]]  # For each protocol, the models that chose it
    difference: bytes
    mask: bytes


@dataclasses.dataclass(frozen=True)
class MistakenList:
    facts: Facts
    thumbnails: list[bytes]
    mistakes: list[Mistake]


def amplified_difference(intact: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return to_bytes(np.subtract(intact, chosen, dtype=np.int16) * 25 + 128)


def mistaken_lists(evaluation: Evaluation) -> Iterator[MistakenList]:
    """Each list and each wrong candidate appears once, however many models chose it."""
    for at, facts in enumerate(
        progress(evaluation.facts[: len(evaluation.lists)], "wrong choices")
    ):
        wrong: dict[int, dict[str, list[str]]] = collections.defaultdict(dict)
        for lists, check in evaluation.protocols():
            for model, answers in evaluation.answers.items():
                index = choice(facts, answers[at], lists, check) if at in answers else 0
                if not facts.is_intact[index]:
                    protocol = f"{lists} list, with the check" if check else f"{lists} list"
                    wrong[index].setdefault(protocol, []).append(model)
        if wrong:
            rgb = [candidate.picture.rgb() for candidate in evaluation.lists[at].candidates]
            mistakes = [_mistake(i, wrong[i], rgb[0], rgb[i]) for i in sorted(wrong)]
            yield MistakenList(facts, [webp(each, _THUMBNAIL) for each in rgb], mistakes)


def _mistake(
    index: int, choosers: dict[str, list[str]], intact: np.ndarray, chosen: np.ndarray
) -> Mistake:
    difference = amplified_difference(intact, chosen)
    changed = difference != 128
    mask = Image.fromarray(changed[..., 0] | changed[..., 1] | changed[..., 2]).convert("F")
    mask.thumbnail(_DETAIL, Image.Resampling.BOX, reducing_gap=None)
    # One changed pixel stays visible, however far the picture shrinks.
    white = np.uint8(255) * (np.asarray(mask) > 0)
    return Mistake(index, choosers, webp(difference, _DETAIL), webp(white, _DETAIL, True))
