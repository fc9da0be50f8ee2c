"""FFmpeg decodes the sound and the video that we cannot parse, and Pillow the photos."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import av
from PIL import Image, ImageSequence

from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.signatures import is_text
from vld_jax.media.containers.view import FileView
from vld_jax.media.jpeg.markers import START
from vld_jax.media.video.ffmpeg_input import open_container
from vld_jax.recovery.archive.file_format import (
    MAX_FAULTS,
    OK,
    UNCHECKED,
    Checked,
    Inspection,
    Task,
    TrackCheck,
)
from vld_jax.support.errors import InputError

# FFmpeg opens cameras' raw files too, but calls much of what it does not know in them an error.
_SUFFIXES = (
    ".avi", ".wmv", ".asf", ".flv", ".mpg", ".mpeg", ".vob", ".ogv", ".mxf", ".dv",
    ".wav", ".aif", ".aiff", ".flac", ".mp3", ".aac", ".ogg", ".opus", ".wma",
)  # fmt: skip
_PHOTOS = (".png", ".gif", ".webp", ".tif", ".tiff", ".bmp", ".avif")
_PARSED_PHOTOS = (".jpg", ".jpeg", ".jpe", ".heic", ".heif", ".hif")
# A recording in these may begin and end in the middle of a frame.
_CUT_ANYWHERE = ("mpegts", "mpeg", "mp3", "aac")
_DESTROYED = FaultKind.ZEROED, FaultKind.GARBAGE
_PARSED = [codec.name for codec in CODECS]


@dataclasses.dataclass
class _Stream:
    stream: Any
    frames: int = 0
    faults: list[Fault] = dataclasses.field(default_factory=list)
    unconfirmed: list[Fault] = dataclasses.field(default_factory=list)  # No frame has followed.
    is_supported: bool = True

    @property
    def check(self) -> TrackCheck:
        kind, codec = self.stream.type, self.stream.codec_context.codec.canonical_name
        check = "decoded" if self.is_supported else "container"
        return TrackCheck("sound" if kind == "audio" else kind, codec, check)

    def decode(self, packet: av.Packet, is_cut_anywhere: bool) -> None:
        frames: list[Any] = []
        try:
            frames = packet.decode() if self.is_supported else []
            reason = "it is incomplete" if any(each.is_corrupt for each in frames) else None
        except (av.error.PatchWelcomeError, NotImplementedError):
            self.is_supported, reason = self.frames > 0, "it uses a tool that the rest does not"
        except av.FFmpegError as error:
            reason = error.strerror
        if reason and self.is_supported and (self.frames or not is_cut_anywhere):
            time = None if packet.pts is None else float(packet.pts * packet.time_base)
            reason = f"FFmpeg cannot decode it: {reason.lower()}"
            fault = Fault(packet.pos or 0, reason, self.check.kind, time, FaultKind.DECODING)
            if len(self.faults) + len(self.unconfirmed) < MAX_FAULTS:
                self.unconfirmed.append(fault)
        elif frames and packet.size:
            self.faults, self.unconfirmed = self.faults + self.unconfirmed, []
        self.frames += len(frames)


class Decoding:
    """Another inspection, and then the decoding of the tracks that it did not read."""

    def __init__(self, path: Path, view: FileView, first: Inspection, is_known: bool) -> None:
        self._path, self._first, self._is_known = path, first, is_known
        suffix, head = path.suffix.lower(), view.peek(1024)
        self._is_media = is_known or (suffix in (*_SUFFIXES, *_PHOTOS) and not is_text(head))
        # Opening a photo costs as much as our own check, so that waits until it is needed.
        self._is_jpeg = head.startswith(START)
        self._is_our_photo = is_known and (suffix in _PARSED_PHOTOS or self._is_jpeg)
        self._tracks: list[TrackCheck] = []
        self._faults: list[Fault] = []
        self._last_faults: list[Fault] = []  # No frame has followed them.

    def tasks(self) -> Iterator[Task]:
        yield from self._first.tasks()
        if self._is_media and not self._is_our_photo:
            yield self._decode

    def _decode(self) -> Callable[[], int]:
        if self._path.suffix.lower() in _PHOTOS and self._decode_photo():
            return int
        try:
            with open_container(self._path) as container:
                self._decode_streams(container)
        except (InputError, av.FFmpegError):
            if not self._is_known:  # Otherwise our own reader has judged the container.
                self._faults.append(Fault(0, "FFmpeg cannot read it", kind=FaultKind.DECODING))
        return int

    def _decode_photo(self) -> bool:
        """False if Pillow does not know it. Some kinds of TIFF it opens, and cannot read."""
        try:
            image = Image.open(self._path)
        except Image.DecompressionBombError:
            return True  # It stays unchecked.
        except (OSError, ValueError, SyntaxError):
            return False
        with image:
            self._tracks.append(TrackCheck("image", (image.format or "").lower(), "decoded"))
            try:
                for frame in ImageSequence.Iterator(image):
                    frame.load()
                with Image.open(self._path) as again:
                    again.verify()  # Only this heeds a PNG's checksums.
            except (OSError, ValueError, SyntaxError, EOFError, IndexError) as error:
                self._faults.append(
                    Fault(0, f"it does not decode: {error}", "image", None, FaultKind.DECODING)
                )
        return True

    def _decode_streams(self, container: Any) -> None:
        streams = {
            each.index: _Stream(each)
            for each in (*container.streams.video, *container.streams.audio)
            if each.codec_context and not (self._is_known and each.codec_context.name in _PARSED)
        }
        for each in streams.values():
            each.stream.codec_context.thread_count = 1
            each.stream.codec_context.options = {"err_detect": "crccheck+explode"}
        is_cut_anywhere = container.format.name in _CUT_ANYWHERE
        for packet in (
            container.demux([each.stream for each in streams.values()]) if streams else ()
        ):
            streams[packet.stream.index].decode(packet, is_cut_anywhere)
        for each in streams.values():
            self._tracks.append(each.check)
            self._faults += each.faults
            self._last_faults += each.unconfirmed[: -1 if is_cut_anywhere else None]

    def _decode_rare_jpeg(self) -> None:
        """Each decoder knows only some of these, so a failure says nothing of the file."""
        for decode in (self._decode_photo, self._decode):
            decode()
            if not (self._faults or self._last_faults) and self._tracks:
                return
            self._tracks, self._faults, self._last_faults = [], [], []

    def conclude(self) -> Checked:
        checked = self._first.conclude()
        if self._is_our_photo and checked.status == UNCHECKED:
            self._decode_rare_jpeg() if self._is_jpeg else self._decode()
        if any(each.kind in _DESTROYED and not each.offset for each in checked.faults):
            return checked
        if not any(each.kind is FaultKind.CUT_OFF for each in checked.faults):
            self._faults += self._last_faults
        if "encrypted" in checked.reason or not (self._tracks or self._faults):
            return checked
        if any(each.check == "blocks" for each in checked.tracks):  # Our own reading is stricter.
            self._tracks = [each for each in self._tracks if each.codec != "mjpeg"]
            self._faults = [each for each in self._faults if each.place != "video"]
        kinds = {each.kind for each in self._tracks}
        kinds |= {"image"} if "video" in kinds else set()
        tracks = [
            each for each in checked.tracks if each.check != "container" or each.kind not in kinds
        ]
        checked = dataclasses.replace(
            checked, tracks=tracks + self._tracks, format=checked.format or "other"
        )
        is_whole = all(each.check in ("decoded", "blocks") for each in checked.tracks)
        if checked.status == UNCHECKED and is_whole:
            checked = dataclasses.replace(checked, status=OK, reason="it decodes")
        return checked.with_faults(self._faults)
