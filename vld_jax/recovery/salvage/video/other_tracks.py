"""The packets of the tracks beside the video, as FFmpeg finds them or as a scan has."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import av

from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.decode import padded_packet
from vld_jax.media.video.ffmpeg_input import open_input
from vld_jax.recovery.salvage.patched_view import ViewFile
from vld_jax.recovery.salvage.video import aac

_DEMUXERS = "mov,mp4,m4a,3gp,3g2,mj2,matroska,webm,mpegts"
_MOST_ERRORS = 1000  # Of the demuxer, in a row


@dataclasses.dataclass
class SoundCounts:
    seconds: float = 0.0
    lost_seconds: float = 0.0


@contextlib.contextmanager
def opened_by_ffmpeg(view: FileView) -> Iterator[Any]:
    """None if it finds no video."""
    file: Any = ViewFile(view)
    try:
        source = open_input(file, options={"format_whitelist": _DEMUXERS})
    except av.FFmpegError:
        yield None
        return
    with source:
        for stream in (each for each in source.streams.audio if each.codec_context):
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        yield source if source.streams.video else None


def broken_sound(view: FileView) -> Iterator[int]:
    """The offsets of the packets that do not decode."""
    with opened_by_ffmpeg(view) as source:
        streams = [each for each in source.streams.audio if each.codec_context] if source else []
        yield from (each.pos or 0 for each in demuxed(source, streams) if not _is_whole(each))


def demuxed(container: Any, streams: list[Any]) -> Iterator[av.Packet]:
    """Goes on after errors, as far as FFmpeg can."""
    errors = 0
    while streams and errors < _MOST_ERRORS:
        try:
            for packet in container.demux(streams):
                errors = 0
                yield from [packet] if packet.size else []
            return
        except av.FFmpegError:
            errors += 1


def copied_packets(
    container: Any, outputs: dict[int, Any], counts: SoundCounts
) -> Iterator[av.Packet]:
    """Silence stands in for AAC that does not decode. Other broken packets are left out."""
    inputs, latest = [container.streams[index] for index in outputs], dict[int, int]()
    first_sound = next((each.index for each in inputs if each.type == "audio"), None)
    last_seconds = 0.0
    for packet in demuxed(container, inputs):
        source = packet.stream
        if packet.dts is None and packet.pts is not None:
            packet.dts = _decoding_time(packet, latest.get(source.index))
        if packet.dts is None or packet.dts <= latest.get(source.index, -(2**62)):
            continue
        seconds = (
            float((packet.duration or 0) * source.time_base) if source.index == first_sound else 0.0
        )
        if seconds and source.index in latest:  # Packets that a hole has taken leave a gap in time.
            step = float((packet.dts - latest[source.index]) * source.time_base)
            counts.lost_seconds += step - seconds if step > 1.5 * max(seconds, last_seconds) else 0
        last_seconds = seconds or last_seconds
        if _is_whole(packet):
            counts.seconds += seconds
        elif replacement := _silence_for(packet):
            packet, counts.lost_seconds = replacement, counts.lost_seconds + seconds
        else:
            continue
        latest[source.index], packet.stream = packet.dts or 0, outputs[source.index]
        yield packet


def _decoding_time(packet: av.Packet, last: int | None) -> int:
    """Matroska stores none, and FFmpeg cannot work it out for the first few pictures."""
    context: Any = packet.stream.codec_context
    shown, step = packet.pts or 0, packet.duration or 1
    if packet.stream.type != "video":
        return shown
    return shown - context.reorder_depth * step if last is None else min(last + step, shown)


def _is_whole(packet: av.Packet) -> bool:
    if packet.stream.type != "audio" or packet.stream.codec_context.name.startswith("pcm"):
        return not packet.is_corrupt
    try:
        packet.decode()
    except av.FFmpegError:
        with contextlib.suppress(av.FFmpegError):
            packet.stream.codec_context.flush_buffers()
        return False
    return True


def _silence_for(broken: av.Packet) -> av.Packet | None:
    context: Any = broken.stream.codec_context
    is_aac = broken.stream.type == "audio" and context.name == "aac" and not broken.is_corrupt
    if not (data := is_aac and aac.silence_for(context.extradata or b"")):
        return None
    packet = padded_packet(data)
    packet.time_base, packet.is_keyframe = broken.time_base, True
    packet.pts, packet.dts, packet.duration = broken.pts, broken.dts, broken.duration
    return packet
