"""Pictures from whatever path a user gives: an image, a video, or a folder of frames."""

import collections
import re
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.containers.files import annex_b_codec, read_nals
from vld_jax.media.streams.decode import decode_leniently
from vld_jax.media.video.ffmpeg_input import from_first_clean, read_container
from vld_jax.media.video.images import IMAGE_SUFFIXES, PHOTO_SUFFIXES, photo_brand, read_image
from vld_jax.media.video.picture import Picture
from vld_jax.media.video.raw import read_raw
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike

# What is taken for a video in a folder. A file that is named by itself may have any suffix.
VIDEO_SUFFIXES = {
    ".264", ".265", ".3gp", ".asf", ".avc", ".avi", ".flv", ".gif", ".h264", ".h265", ".hevc",
    ".ivf", ".m2ts", ".m2v", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf",
    ".ogv", ".ts", ".vob", ".webm", ".wmv", ".y4m", ".yuv",
}  # fmt: skip


def read_pictures(path: PathLike, size: tuple[int, int] | None = None) -> Iterator[Picture]:
    """Yields the pictures one at a time. `size` is the width and height of a raw `.yuv` file."""
    path = Path(path)
    empty = True
    for picture in _reader(path, size):
        empty = False
        yield picture
    if empty:
        raise InputError(f"{path}: it holds no picture that can be decoded")


def last_picture(path: PathLike, size: tuple[int, int] | None = None) -> Picture:
    return collections.deque(read_pictures(path, size), maxlen=1)[0]


def _reader(path: Path, size: tuple[int, int] | None) -> Iterator[Picture]:
    if path.is_dir():
        return map(read_image, frame_files(path) or _with_suffix(path, PHOTO_SUFFIXES))
    require_file(path)
    suffix = path.suffix.lower()
    if suffix in IMAGE_SUFFIXES or photo_brand(path):
        return iter([read_image(path)])
    if suffix == ".yuv":
        return read_raw(path, size)
    if codec := annex_b_codec(path):
        return _read_annex_b(path, codec.syntax)
    return read_container(path)


def _read_annex_b(path: Path, syntax: Syntax) -> Iterator[Picture]:
    def read() -> Iterator[tuple[Picture, bool]]:
        with naming(path):
            for decoded in decode_leniently(syntax.access_units(read_nals(path)), syntax):
                yield decoded.picture(), decoded.frame.is_corrupt and not decoded.frame.key_frame

    return from_first_clean(read, path)


def require_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty")


def visible_entries(folder: Path) -> list[Path]:
    """A folder's entries without the hidden ones, ordered so that 10 comes after 9."""
    entries = (
        path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX", "@eaDir"))
    )
    return sorted(entries, key=_natural_order)


def frame_files(folder: Path) -> list[Path]:
    return _with_suffix(folder, IMAGE_SUFFIXES)


def _with_suffix(folder: Path, suffixes: set[str]) -> list[Path]:
    return [path for path in visible_entries(folder) if path.suffix.lower() in suffixes]


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
