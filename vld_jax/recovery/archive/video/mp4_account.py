"""Whether an MP4's index accounts for its data: no pictures left over, and no sound astray."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.faults import Broken, Fault, FaultKind
from vld_jax.media.containers.mp4 import is_mp4
from vld_jax.media.containers.mp4_index import Index, IndexedTrack, read_index
from vld_jax.media.containers.mp4_tracks import Defaults, VideoTrack
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.video.scanner import Scanner

_FEWEST_LEFT_OVER = 3  # Pictures. A recorder may write one or two as it closes its index.
_SEARCHED = 2**24  # Bytes after the last listed sample
_MOST_EMPTY = 2  # Samples of sound


def account_faults(view: FileView) -> Iterator[Fault]:
    if not is_mp4(view.peek(16)) or not (index := read_index(view)):
        return
    pictures = bytes_of(each for each in index.tracks if each.kind == "video")
    for track in index.tracks:
        is_astray = track.kind == "sound" and not is_trusted(track, pictures)
        if is_astray or (track.kind == "video" and not track.is_whole):
            yield Fault(
                track.trak.start,
                f"the index of a {track.kind} track is broken",
                kind=FaultKind.NO_INDEX,
            )
    if offset := unlisted_pictures(view, index):
        yield Fault(offset, "the recording goes on after its index ends", kind=FaultKind.NO_INDEX)


def bytes_of(tracks: Iterable[IndexedTrack]) -> ByteSet:
    return ByteSet(range(piece.offset, piece.end) for track in tracks for piece in track.pieces)


def is_trusted(track: IndexedTrack, others: ByteSet) -> bool:
    """Its tables agree, and its samples lie in no bytes of `others`."""
    pieces = track.pieces
    if not track.is_whole or sum(not (each.size and each.offset) for each in pieces) > _MOST_EMPTY:
        return False
    return not any(others.touches(each) for each in bytes_of([track]).stretches)


def unlisted_pictures(view: FileView, index: Index) -> int | None:
    """Where they begin, if they lie after all that it lists. What an edit hides is not counted."""
    videos = [each for each in index.tracks if each.kind == "video" and each.pieces]
    if not videos or not videos[0].pieces[-1].size or videos[0].hides_its_end(index.timescale):
        return None
    start = max(piece.end for track in videos for piece in track.pieces)
    boxes = ByteSet(range(each.start, each.end) for each in index.outer if each.kind != b"mdat")
    gaps = (bytes_of(index.tracks) | boxes).gaps(range(start, min(start + _SEARCHED, index.end)))
    with contextlib.suppress(Broken):
        described = VideoTrack(Box.at(view, videos[0].trak.start, view.size), "", Defaults())
        for coded in (each for each in described.descriptions[-1:] if isinstance(each, Track)):
            scanner = Scanner(view, coded)
            found = (each for gap in gaps for each in scanner.pictures(gap.start, gap.stop, {}))
            intact = list(itertools.islice((e for e in found if e.is_intact), _FEWEST_LEFT_OVER))
            return intact[0].offset if len(intact) == _FEWEST_LEFT_OVER else None
    return None
