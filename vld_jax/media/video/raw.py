"""Raw `.yuv` files, whose size and format are known only from their name or a flag."""

import re
from collections.abc import Iterator
from pathlib import Path

import av

from vld_jax.media.video.ffmpeg_input import read_container
from vld_jax.media.video.picture import Picture, check_size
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
    """Planar 8-bit 4:2:0, unless the name says `422`, `444`, `10bit` or the like."""
    width, height = size or _size_in_name(path)
    check_size(width, height, path)
    pixel_format = _format_in_name(path)
    frame_bytes = sum(
        component.width * component.height * -(-component.bits // 8)
        for component in av.VideoFormat(pixel_format, width, height).components
    )
    length = path.stat().st_size
    if length % frame_bytes:
        raise InputError(
            f"{path}: {length:,} bytes is not a whole number of {width}×{height} {pixel_format} "
            f"frames of {frame_bytes:,} bytes; the size is wrong or the file is cut off"
        )
    options = {"video_size": f"{width}x{height}", "pixel_format": pixel_format}
    return read_container(path, "rawvideo", options)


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


def _format_in_name(path: Path) -> str:
    name = path.stem.lower()
    chroma = re.search(r"(?:^|[_.-]|yuv|[_.-]p)(420|422|444)(?=p|[_.-]|$)", name)
    depth = re.search(r"(?<!\d)(10|12|16)[_-]?(?:bits?|b)(?![a-z])|4[24][024]p(10|12|16)", name)
    suffix = f"{depth[1] or depth[2]}le" if depth else ""
    return f"yuv{chroma[1] if chroma else 420}p{suffix}"
