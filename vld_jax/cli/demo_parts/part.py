"""A part of the demo: a picture and a few lines."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from vld_jax.media.video.picture import Picture
from vld_jax.support.figures import panels, save_figure
from vld_jax.support.overwriting import RENEW


class Part(NamedTuple):
    title: str
    picture: Path
    lines: list[str]

    def text(self) -> str:
        return "\n  ".join([self.title, *self.lines, f"See {self.picture}"]) + "\n"


def draw_side_by_side(pictures: Mapping[str, Picture], path: Path) -> Path:
    figure, (row,) = panels(1, len(pictures), 4.5, 3.3)
    for axes, (title, picture) in zip(row, pictures.items(), strict=True):
        axes.imshow(picture.shown())
        axes.set_title(title)
        axes.set_axis_off()
    save_figure(figure, path, RENEW)
    return path
