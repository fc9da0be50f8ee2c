"""A picture in memory: 8-bit YUV 4:2:0 from a decoder, or 8-bit RGB from an image file."""

import dataclasses
import warnings

import numpy as np

from vld_jax.media.video import colour
from vld_jax.support.errors import InputError

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192

_UNIT_RANGE = "no pixel is above 1, but the models take RGB from 0 to 255, not from 0 to 1"


def check_size(width: int, height: int, name: object) -> None:
    """Call this before allocating a picture whose size came from a file."""
    if min(width, height) < 1:
        raise InputError(f"{name}: a picture of {width}×{height} is empty")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"{name}: {width}×{height} is over the limit of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS:,} in all"
        )


@dataclasses.dataclass(frozen=True, eq=False)
class YuvPicture:
    """Limited-range planes. Chroma has half the size of luma, rounded up."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    matrix: int = colour.UNTAGGED  # H.273's code for its colours. Only `shown` heeds it.

    @classmethod
    def from_bytes(cls, data: bytes, height: int, width: int) -> "YuvPicture":
        samples = np.frombuffer(data, np.uint8)
        u, v = samples[height * width :].reshape(2, *colour.chroma_shape(height, width))
        return cls(samples[: height * width].reshape(height, width), u, v)

    def to_bytes(self) -> bytes:
        return b"".join(plane.tobytes() for plane in self.planes)

    @property
    def planes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.y, self.u, self.v

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width."""
        return self.y.shape[0], self.y.shape[1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, YuvPicture) and all(map(np.array_equal, self.planes, other.planes))

    def yuv(self) -> "YuvPicture":
        return self

    def rgb(self, lost: str = "plain") -> np.ndarray:
        return colour.yuv_to_rgb(*self.planes, lost)

    def shown(self) -> np.ndarray:
        """RGB for people. Models see `rgb`, which is BT.601 as in their training."""
        rgb = colour.retagged(self.y, self.u, self.v, self.matrix)
        return np.where(self.lost_mask()[..., None], np.uint8(0), rgb)

    def lost_mask(self) -> np.ndarray:
        return colour.lost_mask(*self.planes)

    def crop(self, top: int, left: int, height: int, width: int) -> "YuvPicture":
        """A view. `top` and `left` must be even."""
        luma = np.s_[top : top + height, left : left + width]
        chroma = np.s_[top // 2 : (top + height + 1) // 2, left // 2 : (left + width + 1) // 2]
        return YuvPicture(self.y[luma], self.u[chroma], self.v[chroma], self.matrix)


@dataclasses.dataclass(frozen=True, eq=False)
class RgbPicture:
    """An image. It has no lost pixels, and RGB models see it with no trip through YUV."""

    pixels: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width."""
        return self.pixels.shape[0], self.pixels.shape[1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RgbPicture) and np.array_equal(self.pixels, other.pixels)

    def yuv(self) -> YuvPicture:
        return YuvPicture(*colour.rgb_to_yuv(self.pixels))

    def rgb(self, lost: str = "plain") -> np.ndarray:
        return self.pixels

    def shown(self) -> np.ndarray:
        return self.pixels


Picture = YuvPicture | RgbPicture


def as_picture(value: Picture | np.ndarray) -> Picture:
    """Lets callers pass a uint8 array, RGB or grey, in place of a picture."""
    if isinstance(value, Picture):
        return value
    array = np.asarray(value)
    if array.ndim == 2:
        array = np.stack([array] * 3, axis=-1)
    if array.dtype != np.uint8 or array.ndim != 3 or array.shape[2] != 3 or not array.size:
        hint = f"; {_UNIT_RANGE}" if array.dtype.kind == "f" and _has_unit_range(array) else ""
        raise InputError(
            f"a picture must be a uint8 array of height × width × 3, not {array.dtype} "
            f"{array.shape}{hint}"
        )
    warn_of_unit_range(array)
    return RgbPicture(array)


def warn_of_unit_range(pixels: np.ndarray) -> None:
    """Only a warning, as a picture can really be that dark."""
    if _has_unit_range(pixels):
        warnings.warn(_UNIT_RANGE, stacklevel=4)


def _has_unit_range(pixels: np.ndarray) -> bool:
    return bool(pixels.size and pixels.max() <= 1 and pixels.any())
