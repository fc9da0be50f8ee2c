"""An MP4's sound track: its format from its description, and its samples for the new file."""

import io
import statistics
from collections.abc import Iterator, Sequence

import av

from vld_jax.media.containers.box_tree import Node
from vld_jax.media.containers.mp4_index import Index, IndexedTrack, Piece
from vld_jax.media.containers.mp4_writing import OutputTrack, write_mp4
from vld_jax.media.containers.view import FileView
from vld_jax.media.video.ffmpeg_input import open_input
from vld_jax.recovery.salvage.video import aac
from vld_jax.recovery.salvage.video.pcm import PcmFormat
from vld_jax.recovery.salvage.video.pcm_edges import zeroed_bytes
from vld_jax.recovery.salvage.video.sound import Sound
from vld_jax.recovery.salvage.video.sound_frames import decodes, strict_decoder
from vld_jax.support.console import progress

_MOST_PRIMING = 3  # Frames. An editor may have trimmed more off the healthy file.


def sound_of(index: Index, track: IndexedTrack) -> Sound | None:
    """FFmpeg reads the description, from a file that has this track alone and no samples."""
    moov = index.moov.holding(index.moov.each(b"mvhd"))
    outer = [Node(b"ftyp", index.brand + bytes(4)), moov, Node(b"mdat")]
    write_mp4(file := io.BytesIO(), outer, [OutputTrack(track.trak, [])], lambda *_: b"")
    try:
        with open_input(io.BytesIO(file.getvalue()), "mov") as source:
            context = source.streams.audio[0].codec_context
            codec, channels = context.codec.canonical_name, context.channels
            rate, extradata = context.sample_rate, context.extradata or b""
    except (av.FFmpegError, IndexError, AttributeError):
        return None
    if not rate or not channels:
        return None
    sound = Sound(
        codec, channels, [rate], PcmFormat.named(codec, channels), extradata, is_guess=False
    )
    duration = usual_duration(track) or aac.SAMPLES_A_FRAME * track.timescale / rate
    sound.samples_a_frame = 1 if sound.pcm else max(round(duration * rate / track.timescale), 1)
    counts = [sum(piece.samples for piece in chunk) for chunk in track.chunks()]
    sound.chunk = statistics.median_low(counts or [1])
    # Nothing shows where such frames end, so they are found only if none ever lay beside another.
    sound.chunk = max(counts, default=1) if codec in ("opus", "alac") else sound.chunk
    priming = next((each.start for each in track.edits if each.start >= 0), 0)
    sound.start = -min(priming * rate // track.timescale, _MOST_PRIMING * sound.samples_a_frame)
    return sound


def usual_duration(track: IndexedTrack) -> float:
    """Of one sample, in the track's timescale. Its first row of times may be all that is left."""
    first_row = int.from_bytes(track.trak.payload_at(b"mdia/minf/stbl/stts")[12:16])
    return statistics.median_low(
        [each.duration / each.samples for each in track.pieces] or [first_row]
    )


def found_pieces(sound: Sound, timescale: int, rate: int) -> list[Piece]:
    pieces, samples = [], 0
    for offset, size in zip(sound.offsets, sound.sizes, strict=True):
        count = sound.samples_in(size)
        start, samples = samples * timescale // rate, samples + count
        duration = samples * timescale // rate - start
        pieces.append(Piece(offset, size, duration, samples=count if sound.pcm else 1))
    return pieces


class SoundCheck:
    """Silence stands in for what does not decode, or else the frame before it lasts longer."""

    def __init__(self, view: FileView, sound: Sound | None) -> None:
        self._view, self._sound = view, sound
        self.lost_ticks = 0.0
        self.broken: list[range] = []

    def mended(self, pieces: Sequence[Piece]) -> list[Piece]:
        kept: list[Piece] = []
        for piece, is_whole in zip(pieces, self._verdicts(pieces), strict=True):
            if is_whole:
                kept.append(piece)
                continue
            self.lost_ticks += piece.duration
            self.broken.append(range(piece.offset, piece.end))
            if filler := silence(self._sound, piece):
                kept.append(filler)
            elif kept:
                kept[-1] = kept[-1]._replace(duration=kept[-1].duration + piece.duration)
        return kept

    def _verdicts(self, pieces: Sequence[Piece]) -> Iterator[bool]:
        sound, decoder = self._sound, None
        if sound and not sound.codec.startswith("pcm"):
            decoder = strict_decoder(sound.codec, sound.extradata, sound.rates[0], sound.channels)
        for piece in progress(pieces, "sound"):
            data, _ = self._view.read_around_faults(piece.offset, piece.size)
            if sound and sound.pcm:
                self.lost_ticks += (
                    piece.duration * zeroed_bytes(sound.pcm, data) / max(piece.size, 1)
                )
            yield not decoder or decodes(decoder, data) is not None


def silence(sound: Sound | None, like: Piece) -> Piece | None:
    """In place of that piece, if the codec has a silence that we can write."""
    if sound and sound.pcm:
        return like._replace(data=bytes(like.size))
    data = sound and sound.codec == "aac" and aac.silence_for(sound.extradata)
    return like._replace(size=len(data), data=data) if data else None
