"""Draws the walkthrough's two pictures, from a photograph of the embedded sample.

python benchmarks/walkthrough_pictures.py
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from vld_jax import load_scorer
from vld_jax.data.coded_runs import make_lists
from vld_jax.data.lists import CandidateList
from vld_jax.data.sample import sample_video
from vld_jax.evaluation.mistakes import amplified_difference
from vld_jax.evaluation.summary import choice
from vld_jax.evaluation.trials import ask, gather_facts

IMAGES = Path(__file__).parents[1] / "docs" / "images"
PHOTOGRAPH = "coffee.png"  # Rachel Michetti's, under CC0


def lists() -> Iterator[CandidateList]:
    for start, pictures in enumerate(itertools.pairwise(sample_video(PHOTOGRAPH))):
        yield from make_lists(PHOTOGRAPH, start, pictures, qp=37)


def side_by_side(name: str, *pictures: np.ndarray) -> None:
    gap = np.full((len(pictures[0]), 8, 3), 255, np.uint8)
    row = np.concatenate([part for each in pictures for part in (gap, each)][1:], axis=1)
    Image.fromarray(row).save(IMAGES / name, lossless=True, method=6)


def draw_dctt() -> None:
    damaged = (each.picture for item in lists() for each in item.damaged)
    picture = next(each for each in damaged if 0.2 < each.lost_mask().mean() < 0.6)
    shown, side = picture.rgb("dctt"), picture.shape[0]
    enlarged = shown[-8:, -8:].repeat(side // 8, axis=0).repeat(side // 8, axis=1)
    side_by_side("dctt.webp", picture.rgb("plain"), shown, enlarged)


def draw_wrong_choice() -> None:
    scorer = load_scorer("cnn")
    for item in (each for each in lists() if each.kind == "inter"):
        facts = gather_facts(item, check=False)
        index = choice(facts, ask(scorer, item), "full", check=False)
        if (lost := facts.psnr[0] - facts.psnr[index]) > 0.1:
            intact, chosen = (item.candidates[at].picture.rgb() for at in (0, index))
            side_by_side("wrong_choice.webp", intact, chosen, amplified_difference(intact, chosen))
            print(f"{item.key}: β = {facts.betas[index]} loses {lost:.2f} dB")
            return


if __name__ == "__main__":
    draw_dctt()
    draw_wrong_choice()
