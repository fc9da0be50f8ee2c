"""A JPEG as libjpeg shows it, however damaged it is."""

import contextlib
import io

import numpy as np
from PIL import Image, ImageOps

from vld_jax.media.jpeg.headers import read_headers
from vld_jax.media.jpeg.markers import END

_LARGEST = 1600, 1600


def rendered(data: bytes) -> np.ndarray | None:
    """RGB, upright and small enough for a preview. None if nothing can be shown."""
    if not read_headers(data).frame:  # This also holds it to our limit on the size.
        return None
    with contextlib.suppress(OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        # With an end marker, Pillow shows what there is of a photo that is cut off.
        image = Image.open(io.BytesIO(data + END), formats=["JPEG"])
        image.thumbnail(_LARGEST)
        return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))
    return None
