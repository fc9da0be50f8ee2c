"""What a photo's metadata says: its thumbnail, its size, and the images that follow it."""

import contextlib
import struct
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.jpeg.markers import APP1, APP2, START, Segment

_EXIF, _MPF = b"Exif\0\0", b"MPF\0"
_THUMBNAIL_START, _THUMBNAIL_SIZE, _EXIF_DIRECTORY = 0x201, 0x202, 0x8769
_WIDTH, _HEIGHT, _IMAGE_LIST = 0xA002, 0xA003, 0xB002
_SHORT = 3
_MOST_IMAGES = 64


class ListedImage(NamedTuple):
    """An entry in the list of the Multi-Picture Format (CIPA DC-007)."""

    start: int
    size: int
    entry: int  # The offset of its size and its start
    order: str  # Of their bytes, as `struct` names it


class _Tiff:
    def __init__(self, data: bytes, segment: Segment, name: bytes) -> None:
        self.origin = segment.body + len(name)
        self._body = data[self.origin : segment.end]
        self.order = "<" if self._body.startswith(b"II") else ">"

    def unpack(self, layout: str, at: int) -> tuple[int, ...]:
        return struct.unpack_from(self.order + layout, self._body, at)

    def directory(self, at: int | None = None) -> tuple[dict[int, int], int]:
        """Each tag's value or offset, and the next directory's offset."""
        at = self.unpack("I", 4)[0] if at is None else at
        end, values = at + 2 + 12 * self.unpack("H", at)[0], {}
        for entry in range(at + 2, end, 12):
            tag, kind = self.unpack("HH", entry)
            (values[tag],) = self.unpack("H" if kind == _SHORT else "I", entry + 8)
        return values, self.unpack("I", end)[0]


def _tiffs(data: bytes, segments: list[Segment], marker: int, name: bytes) -> Iterator[_Tiff]:
    own = (each for each in segments if each.marker == marker and data.startswith(name, each.body))
    return (_Tiff(data, each, name) for each in own)


def thumbnail_range(data: bytes, segments: list[Segment]) -> range | None:
    """Editors often leave these tags pointing at nothing."""
    for tiff in _tiffs(data, segments, APP1, _EXIF):
        with contextlib.suppress(struct.error, KeyError):
            tags, _ = tiff.directory(tiff.directory()[1])
            start = tiff.origin + tags[_THUMBNAIL_START]
            if data.startswith(START, start):
                return range(start, start + tags[_THUMBNAIL_SIZE])
    return None


def recorded_shape(data: bytes, segments: list[Segment]) -> tuple[int, int] | None:
    """The height and the width that the camera noted."""
    for tiff in _tiffs(data, segments, APP1, _EXIF):
        with contextlib.suppress(struct.error, KeyError):
            tags, _ = tiff.directory(tiff.directory()[0][_EXIF_DIRECTORY])
            return tags[_HEIGHT], tags[_WIDTH]
    return None


def listed_images(data: bytes, segments: list[Segment]) -> list[ListedImage]:
    """The first is the photo itself, and starts at 0."""
    for tiff in _tiffs(data, segments, APP2, _MPF):
        with contextlib.suppress(struct.error, KeyError):
            tags, _ = tiff.directory()
            at, (count,) = tags[_IMAGE_LIST], tiff.unpack("I", _count_offset(tiff))
            entries = range(at + 4, at + min(count, 16 * _MOST_IMAGES), 16)
            rows = ((entry, *tiff.unpack("II", entry)) for entry in entries)
            return [
                ListedImage(start and tiff.origin + start, size, tiff.origin + entry, tiff.order)
                for entry, size, start in rows
            ]
    return []


def _count_offset(tiff: _Tiff) -> int:
    """Of the list's length in bytes."""
    (first,) = tiff.unpack("I", 4)
    entries = range(first + 2, first + 2 + 12 * tiff.unpack("H", first)[0], 12)
    return next(each for each in entries if tiff.unpack("H", each) == (_IMAGE_LIST,)) + 4


def without_thumbnail(data: bytes, segments: list[Segment]) -> bytes:
    """Its bytes stay, but nothing leads to them."""
    for tiff in _tiffs(data, segments, APP1, _EXIF):
        with contextlib.suppress(struct.error):
            (first,) = tiff.unpack("I", 4)
            at = tiff.origin + first + 2 + 12 * tiff.unpack("H", first)[0]
            return data[:at] + bytes(4) + data[at + 4 :]
    return data


def with_trailer(photo: bytes, segments: list[Segment], trailer: bytes) -> bytes:
    """The list of images is made to fit the photo's length."""
    result, images = bytearray(photo), listed_images(photo, segments)
    first = len(photo) + max(trailer.find(START + b"\xff"), 0)
    for image in images:
        size, start = struct.unpack_from(f"{image.order}II", photo, image.entry)
        values = (
            (size, (start + first - images[1].start) % 2**32)
            if image.start and images[1:]
            else (len(photo), 0)
        )
        struct.pack_into(f"{image.order}II", result, image.entry, *values)
    return bytes(result) + trailer
