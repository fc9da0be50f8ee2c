"""A damaged picture before and after its repair, side by side."""

import re

import numpy as np
from PIL import Image, ImageDraw

from vld_jax.media.video.images import write_image
from vld_jax.media.video.picture import YuvPicture
from vld_jax.recovery.archive.file_format import Previews
from vld_jax.support.partial_files import shortened

_CAPTION, _GAP = 28, 8


def draw_preview(
    previews: Previews, place: str, before: YuvPicture | None, after: YuvPicture | None
) -> None:
    old, new = (each.shown() if each else None for each in (before, after))
    draw_side_by_side(previews, place, old, new, "not repaired" if before == after else "after")


def draw_side_by_side(
    previews: Previews,
    place: str,
    before: np.ndarray | None,
    after: np.ndarray | None,
    title: str = "after",
) -> None:
    """A picture that does not decode is black. With neither, nothing is drawn."""
    if (known := before if after is None else after) is None:
        return
    height, width = known.shape[:2]
    page = Image.new("RGB", (2 * width + _GAP, height + _CAPTION))
    for index, (caption, pixels) in enumerate((("before", before), (title, after))):
        left = index * (width + _GAP)
        ImageDraw.Draw(page).text((left + 4, 4), caption, font_size=16)
        if pixels is not None:
            page.paste(Image.fromarray(pixels), (left, _CAPTION))
    name = f"{shortened(previews.stem.name, 160)}.{re.sub(r'[ ,]+', '-', place)}.png"
    write_image(previews.stem.with_name(name), np.asarray(page), previews.rule)
