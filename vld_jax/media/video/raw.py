"""Raw `.yuv` files, whose size and format are known only from their name or a flag."""

import re
from collections.abc import Iterator
from pathlib import Path

import av

from vld_jax.media.video.ffmpeg_input import read_container
from vld_jax.media.video.picture import Picture, YuvPicture, check_size
from vld_jax.media.video.raw_formats import (
    DEFAULT_FORMAT,
    SWAPPED_CHROMA,
    format_in_name,
    require_plausible,
)
from vld_jax.support.errors import InputError

_NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "cif": (352, 288),
    "4cif": (704, 576),
    "vga": (640, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}


def read_raw(path: Path, size: tuple[int, int] | None = None) -> Iterator[Picture]:
    """Planar 8-bit 4:2:0, unless the name says `422`, `10bit`, `nv12` or the like."""
    width, height = size or _size_in_name(path)
    check_size(width, height, path)
    named = format_in_name(path)
    pixel_format = DEFAULT_FORMAT if named == SWAPPED_CHROMA else named
    require_plausible(path, pixel_format, width * height)
    frame_bytes, length = _frame_bytes(pixel_format, width, height), path.stat().st_size
    if length % frame_bytes:
        raise InputError(
            f"{path}: {length:,} bytes is not a whole number of {width}×{height} {pixel_format} "
            f"frames of {frame_bytes:,} bytes; the size is wrong or the file is cut off"
        )
    options = {"video_size": f"{width}x{height}", "pixel_format": pixel_format}
    pictures = read_container(path, "rawvideo", options)
    return map(_with_chroma_swapped, pictures) if named == SWAPPED_CHROMA else pictures


def _frame_bytes(pixel_format: str, width: int, height: int) -> int:
    layout = av.VideoFormat(pixel_format, width, height)
    if not layout.is_planar:
        return width * height * layout.padded_bits_per_pixel // 8
    return sum(each.width * each.height * -(-each.bits // 8) for each in layout.components)


def _with_chroma_swapped(picture: Picture) -> Picture:
    planes = picture.yuv()
    return YuvPicture(planes.y, planes.v, planes.u, planes.matrix)


def _size_in_name(path: Path) -> tuple[int, int]:
    name = path.stem.lower()
    sizes = {(int(w), int(h)) for w, h in re.findall(r"(\d{2,})[x×](\d{2,})", name)}
    words = re.findall(r"(?<![a-z0-9])(\d+p|[a-z0-9]+)", name)
    sizes = sizes or {_NAMED_SIZES[word] for word in words if word in _NAMED_SIZES}
    if len(sizes) != 1:
        raise InputError(
            f"{path}: a raw file needs its picture size, and the name gives "
            f"{'several' if sizes else 'none'}; pass --size WxH or name it like clip_1920x1080.yuv"
        )
    return sizes.pop()
