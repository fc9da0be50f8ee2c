"""A damaged picture before and after its repair, side by side."""

import re
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from vld_jax.media.video.images import write_image
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.outputs import shortened

_CAPTION, _GAP = 28, 8


def draw_preview(
    stem: Path, place: str, before: YuvPicture | None, after: YuvPicture | None
) -> None:
    """A picture that does not decode is black. With neither, nothing is drawn."""
    if not (known := after or before):
        return
    height, width = known.shape
    page = Image.new("RGB", (2 * width + _GAP, height + _CAPTION))
    titles = "before", "not repaired" if before == after else "after"
    for index, (title, picture) in enumerate(zip(titles, (before, after), strict=True)):
        left = index * (width + _GAP)
        ImageDraw.Draw(page).text((left + 4, 4), title, font_size=16)
        if picture:
            page.paste(Image.fromarray(picture.shown()), (left, _CAPTION))
    name = f"{shortened(stem.name, 160)}.{re.sub(r'[ ,]+', '-', place)}.png"
    write_image(stem.with_name(name), np.asarray(page))
