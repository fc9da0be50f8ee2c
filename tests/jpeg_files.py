"""JPEG files from libjpeg-turbo, of a picture with a natural spectrum."""

import functools
import io
import struct

import numpy as np
from PIL import Image

CODINGS = {
    "420": {},
    "422": {"subsampling": 1},
    "444, optimised": {"subsampling": 0, "optimize": True},
    "grey": {"mode": "L"},
    "cmyk": {"mode": "CMYK"},
    "restart rows": {"restart_marker_rows": 1},
    "restart blocks": {"restart_marker_blocks": 4},
    "progressive": {"progressive": True},
    "progressive with restarts": {"progressive": True, "restart_marker_rows": 2},
}


@functools.cache
def scene(seed=0, height=410, width=650):
    rng = np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(2 * height)[:, None], np.fft.rfftfreq(2 * width)) + 1e-3
    planes = []
    for contrast, fall in ((32, 1.45), (9, 1.7), (9, 1.7)):
        noise = np.fft.rfft2(rng.normal(size=(2 * height, 2 * width)))
        plane = np.fft.irfft2(noise / frequency**fall)[:height, :width]
        planes.append(128 + contrast * (plane - plane.mean()) / plane.std())
    pixels = np.clip(np.stack(planes, -1), 0, 255).astype(np.uint8)
    return Image.frombytes("YCbCr", (width, height), pixels.tobytes()).convert("RGB")


def jpeg(image=None, mode="RGB", quality=90, **options):
    (image or scene()).convert(mode).save(file := io.BytesIO(), "jpeg", quality=quality, **options)
    return file.getvalue()


def with_thumbnail(image=None, turns=0, **options):
    small = jpeg((image or scene()).resize((160, 101)).rotate(90 * turns, expand=True))
    first = struct.pack("<HHHIII", 1, 0x112, 3, 1, 1, 26)
    second = struct.pack("<HHHIIHHIII", 2, 0x201, 4, 1, 56, 0x202, 4, 1, len(small), 0)
    return jpeg(image, exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + small, **options)


def two_images():
    file = io.BytesIO()
    scene().save(file, "mpo", save_all=True, append_images=[scene(1)], quality=90)
    return file.getvalue()


def pixels(data):
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), float)


def psnr(first, second):
    return 10 * np.log10(255**2 / (np.square(first - second).mean() + 1e-9))


def flipped(data, *flips):
    result = bytearray(data)
    for offset, mask in flips:
        result[offset] ^= mask
    return bytes(result)
