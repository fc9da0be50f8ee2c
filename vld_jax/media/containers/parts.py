"""What a container's reader finds: samples of video, faults, and things that it cannot read."""

import bisect
import dataclasses
from collections.abc import Sequence

from vld_jax.media.bitstream.codec import Codec, Syntax
from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit, Note, cut_off
from vld_jax.media.containers.view import FileView

MAX_SAMPLE_BYTES = 2**27


@dataclasses.dataclass(frozen=True)
class Unread:
    reason: str
    matters: bool = True  # False for what counts as metadata, such as a JPEG thumbnail


@dataclasses.dataclass(frozen=True)
class Checksum:
    """The container's own CRC-32 of some of its bytes, which does not match them."""

    start: int
    end: int
    difference: int
    matters: bool = True  # False for metadata, which editors change without a new checksum


@dataclasses.dataclass(frozen=True)
class OtherTrack:
    """Sound, or video in another codec. Only its place in the container is checked."""

    kind: str  # "video", "image" or "sound"
    codec: str  # The container's name for it


@dataclasses.dataclass(frozen=True)
class JpegPicture:
    """A picture of Motion JPEG, or one of the images in a photo."""

    data: bytes
    offset: int
    place: str | None = None
    time: float | None = None


@dataclasses.dataclass(frozen=True)
class Oddity:
    """Something that is allowed, but rare. Of two repairs, the one that leaves none is likelier."""


@dataclasses.dataclass(frozen=True)
class Track:
    """Samples that share their parameter sets."""

    key: tuple[int, ...]  # Tells it from the file's others
    codec: Codec
    sets: tuple[bytes, ...] = ()
    length_size: int = 0  # Of the number before each NAL unit; 0 where they have start codes
    is_sequence: bool = True  # Else each sample stands alone.
    stream: tuple[int, ...] = ()  # Tracks that share it are one video, whose description changes.
    set_offsets: tuple[int, ...] = dataclasses.field(default=(), compare=False)  # In the file

    @property
    def identity(self) -> tuple[int, ...]:
        return self.stream or self.key

    @property
    def syntax(self) -> Syntax:
        return self.codec.syntax


Extents = Sequence[tuple[int, int]]  # Offsets and sizes
Piece = tuple[int, int]  # A position in a sample's data, and its offset in the file


@dataclasses.dataclass(frozen=True)
class Sample:
    """One picture, or two fields."""

    track: Track
    data: bytes
    pieces: Sequence[Piece]
    place: str
    time: float | None = None
    neighbours: tuple[tuple[int, int, Extents], ...] = ()  # A tile's: rows down, columns across
    is_incomplete: bool = False  # The container has already reported that some of it is lost.
    entries: Extents = ()  # Its rows in an index that is read whole before any sample

    def offset(self, position: int) -> int:
        """In the file."""
        index = max(bisect.bisect_right(self.pieces, (position, 2**63)) - 1, 0)
        return self.pieces[index][1] + position - self.pieces[index][0]

    def holds(self, offset: int) -> bool:
        return self.offset(0) <= offset < self.offset(len(self.data))

    def joined(self, other: "Sample") -> "Sample":
        first = len(self.data)
        later = [(first, other.offset(0)), *((first + p, at) for p, at in other.pieces if p > 0)]
        return dataclasses.replace(self, data=self.data + other.data, pieces=[*self.pieces, *later])

    def fault(self, position: int, reason: str, kind: FaultKind = FaultKind.SLICE) -> Fault:
        within = max(min(position, len(self.data) - 1), 0)
        return Fault(self.offset(within), reason, self.place, self.time, kind)


Part = Sample | Fault | FlippedBit | Note | Unread | Checksum | OtherTrack | Oddity | JpegPicture

SKIPPED = Unread("it was not wanted", matters=False)


def configured_track(key: tuple[int, ...], codec: Codec, record: bytes, offset: int) -> Track:
    """From the configuration record at this offset. Raises Malformed."""
    length_size, sets = codec.storage.parse_configuration(record)
    offsets = tuple(offset + record.find(nal) for nal in sets)
    return Track(key, codec, sets, length_size, set_offsets=offsets)


def read_sample(
    view: FileView, track: Track, extents: Extents, place: str, time: float | None = None
) -> Part:
    if not view.wants_sample(extents[0][0]):
        return SKIPPED
    if any(offset + size > view.size for offset, size in extents):
        return cut_off(view.size, place, time)
    if sum(size for _, size in extents) > MAX_SAMPLE_BYTES:
        return Unread(f"{place} is over the limit of {MAX_SAMPLE_BYTES:,} bytes")
    pieces, chunks, position = [], [], 0
    for offset, size in extents:
        chunk, faults = view.read_around_faults(offset, size)
        if faults:
            return dataclasses.replace(faults[0], place=place, time=time, end=faults[-1].end)
        pieces.append((position, offset))
        chunks.append(chunk)
        position += size
    return Sample(track, b"".join(chunks), pieces, place, time)


def read_jpeg_picture(view: FileView, offset: int, size: int, place: str, time: float) -> Part:
    if offset + size > view.size:
        return cut_off(view.size, place, time)
    if size > MAX_SAMPLE_BYTES:
        return Unread(f"{place} is over the limit of {MAX_SAMPLE_BYTES:,} bytes")
    data, faults = view.read_around_faults(offset, size)
    if faults:
        return dataclasses.replace(faults[0], place=place, time=time, end=faults[-1].end)
    return JpegPicture(data, offset, place, time)
