"""Putting lists to scorers. What is true of a list is kept apart from what a scorer made of it."""

import dataclasses
import hashlib
import time
from collections.abc import Sequence

import numpy as np

from vld_jax.data.lists import CandidateList
from vld_jax.media.video.psnr import psnr, yuv_psnr
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import naming


@dataclasses.dataclass(frozen=True)
class Facts:
    """Each list here has an entry for each candidate, the intact one first."""

    video: str
    start: int
    kind: str
    qp: int
    pixels: int
    betas: list[int | None]
    is_intact: list[bool]  # Pixel for pixel
    psnr: list[float]  # Against the original, in plain RGB
    yuv_psnr: list[float]
    rejections: list[str | None]  # By the slice check; all None if that is off
    recipe: str = ""  # The dataset's name, if it is the user's own
    has_lost: Sequence[bool] = ()  # Pixels that the decoder never wrote


@dataclasses.dataclass(frozen=True)
class Answer:
    scores: list[float]
    cpu_seconds: float = 0.0


def gather_facts(item: CandidateList, check: bool = True) -> Facts:
    pictures = [candidate.picture for candidate in item.candidates]
    original = item.original.rgb()
    return Facts(
        item.video,
        item.start,
        item.kind,
        item.qp,
        pixels=item.original.y.size,
        betas=[candidate.beta for candidate in item.candidates],
        is_intact=[picture == item.intact.picture for picture in pictures],
        psnr=[psnr(picture.rgb(), original) for picture in pictures],
        yuv_psnr=[yuv_psnr(picture, item.original) for picture in pictures],
        rejections=[item.rejection(each.slice) if check else None for each in item.candidates],
        recipe=item.recipe,
        has_lost=[not picture.y.all() and bool(picture.lost_mask().any()) for picture in pictures],
    )


def ask(scorer: Scorer, item: CandidateList) -> Answer:
    """The scorer gets the pictures in an order that tells it nothing."""
    candidates = item.candidates
    order = np.argsort([hashlib.sha256(each.slice).hexdigest() for each in candidates]).tolist()
    scores, started = np.empty(len(order)), time.process_time()
    with naming(item.video):
        scores[order] = scorer.score([candidates[i].picture for i in order], item.previous)
    return Answer(scores.tolist(), time.process_time() - started)
