"""Changing a picture's size."""

import numpy as np
from PIL import Image

from vld_jax.media.video.colour import chroma_shape
from vld_jax.media.video.picture import YuvPicture


def stretch(picture: YuvPicture, width: int, height: int) -> YuvPicture:
    """The whole picture at another size, whatever its aspect ratio, by bicubic interpolation."""
    shapes = (height, width), *[chroma_shape(height, width)] * 2
    y, u, v = (
        np.asarray(Image.fromarray(plane).resize(shape[::-1], Image.Resampling.BICUBIC))
        for plane, shape in zip(picture.planes, shapes, strict=True)
    )
    return YuvPicture(y, u, v, picture.matrix)
