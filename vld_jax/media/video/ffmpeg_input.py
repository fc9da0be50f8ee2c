"""Video files, through FFmpeg."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import av
from av.codec.context import Flags
from av.container import InputContainer
from av.stream import Disposition

from vld_jax.media.video.frames import frame_to_picture
from vld_jax.media.video.picture import MAX_PIXELS, Picture, check_size
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

# FFmpeg renders text files as terminal art, which nobody means here.
_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}
# Tags need not be UTF-8. PyAV 19 takes any, and has dropped the option that PyAV 18 needs for that.
_IS_PYAV_18 = av.__version__.startswith("18.")
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if _IS_PYAV_18 else {}


def open_input(
    file: Any, container_format: str | None = None, options: dict[str, str] | None = None
) -> InputContainer:
    """`av.open` for other people's files, alike in every version of PyAV that we support."""
    return av.open(file, "r", container_format, options, **_ANY_TAGS)


def open_container(
    path: Path, container_format: str | None = None, options: dict[str, str] | None = None
) -> InputContainer:
    """Opens a local file. A playlist inside it cannot make FFmpeg reach the network."""
    limits = {"protocol_whitelist": "file", "max_pixels": str(MAX_PIXELS), "pattern_type": "none"}
    try:
        return open_input(f"file:{path.absolute()}", container_format, limits | (options or {}))
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: not a video, or cut off, or over the size limit ({error.strerror})"
        ) from None


def video_stream(container: InputContainer, path: Path) -> av.VideoStream:
    """The first video stream that is not a cover image."""
    for stream in container.streams.video:
        is_cover = stream.disposition & Disposition.attached_pic
        if stream.codec_context and not is_cover and container.format.name not in _TEXT_FORMATS:
            if stream.codec_context.width:
                check_size(stream.codec_context.width, stream.codec_context.height, path)
            return stream
    raise InputError(f"{path}: it holds no video")


def read_container(
    path: Path, container_format: str | None = None, options: dict[str, str] | None = None
) -> Iterator[Picture]:
    """Yields every picture that decodes, then raises if the file turns out to be cut off."""
    return from_first_clean(lambda: _frames(path, container_format, options), path)


def from_first_clean(
    read: Callable[[], Iterator[tuple[Picture, bool]]], path: Path
) -> Iterator[Picture]:
    """`read` tells of each picture whether it lacks a reference.

    A stream that was joined in the middle begins with such. With intra refresh, all may be such.
    """
    skipped = given = lacking = 0
    for picture, lacks in read():
        if given or not lacks:
            given, lacking = given + 1, lacking + lacks
            yield picture
        else:
            skipped += 1
    if skipped and not given:
        notice(f"warning: {path}: it has no key picture, so its first pictures are incomplete")
        yield from (picture for picture, _ in read())
    elif skipped:
        notice(f"warning: {path}: {skipped} pictures before its first key picture were left out")
    if lacking:
        notice(f"warning: {path}: {lacking} pictures are damaged, or refer to one that is missing")


def _frames(
    path: Path, container_format: str | None, options: dict[str, str] | None
) -> Iterator[tuple[Picture, bool]]:
    with open_container(path, container_format, options) as container:
        stream = video_stream(container, path)
        stream.codec_context.thread_count = 1  # Threads make damaged video unrepeatable.
        stream.codec_context.flags |= Flags.output_corrupt
        count = end = bad = 0
        try:
            for packet in container.demux(stream):
                end = max(end, (packet.pos or 0) + packet.size)
                if packet.is_corrupt and end >= path.stat().st_size:
                    raise InputError(f"{path}: cut off after {count} pictures")
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    frames, bad = [], bad + 1
                for frame in frames:
                    yield frame_to_picture(frame), frame.is_corrupt and not frame.key_frame
                    count += 1
        except av.FFmpegError as error:
            raise InputError(
                f"{path}: damaged or cut off after {count} pictures ({error.strerror})"
            ) from None
        if _is_cut_off(path, container, stream, end):
            raise InputError(f"{path}: cut off after {count} pictures")
        if bad and count:
            notice(f"warning: {path}: {bad} of its packets cannot be decoded, and were left out")


def _is_cut_off(path: Path, container: InputContainer, stream: av.VideoStream, end: int) -> bool:
    """FFmpeg ends these formats quietly wherever the file ends."""
    length = path.stat().st_size
    if container.format.name == "yuv4mpegpipe":
        return 0 < end < length
    if container.format.name.startswith("matroska"):
        return _matroska_length(path) > length
    return any(entry.pos + entry.size > length for entry in stream.index_entries)


def _matroska_length(path: Path) -> int:
    """Where the Segment element says that it ends, or 0 if it does not say."""
    with path.open("rb") as file:
        head = file.read(256)
    start = head.find(b"\x18\x53\x80\x67") + 4
    if not 4 <= start < len(head):
        return 0
    digits = 9 - head[start].bit_length()
    unknown = 2 ** (7 * digits) - 1
    size = int.from_bytes(head[start : start + digits]) & unknown
    return 0 if size == unknown else start + digits + size


def frame_rate(path: Path, default: float = 25.0) -> float:
    """Pictures a second, or `default` for folders and files that do not say."""
    try:
        with open_container(path) as container:
            return float(video_stream(container, path).guessed_rate or default)
    except InputError:
        return default
