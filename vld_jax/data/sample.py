"""The embedded sample: camera moves over the photographs bundled with scikit-image."""

import importlib.resources
import math
import zlib
from collections.abc import Iterator

import numpy as np
from PIL import Image

from vld_jax.media.video.picture import RgbPicture, YuvPicture

PHOTOGRAPHS = (
    "astronaut.png",
    "brick.png",
    "camera.png",
    "chelsea.png",
    "coffee.png",
    "coins.png",
    "grass.png",
    "gravel.png",
    "hubble_deep_field.jpg",
    "ihc.png",
    "motorcycle_left.png",
    "rocket.jpg",
)
WIDTH, HEIGHT, FRAMES = 320, 256, 40


def sample_video(photograph: str) -> Iterator[YuvPicture]:
    """Pans round an ellipse while zooming in."""
    resource = importlib.resources.files("skimage") / "data" / photograph
    with resource.open("rb") as file:
        image = Image.open(file).convert("RGB")
    phase = zlib.crc32(photograph.encode()) % 360
    widest = min(image.width / WIDTH, image.height / HEIGHT)
    for frame in range(FRAMES):
        scale = widest * (0.85 - 0.004 * frame)
        angle = math.radians(phase + 3 * frame)
        left = (image.width - scale * WIDTH) * (0.5 + 0.4 * math.cos(angle))
        top = (image.height - scale * HEIGHT) * (0.5 + 0.4 * math.sin(angle))
        box = (left, top, left + scale * WIDTH, top + scale * HEIGHT)
        view = image.resize((WIDTH, HEIGHT), Image.Resampling.BICUBIC, box)
        yield RgbPicture(np.asarray(view)).yuv()
