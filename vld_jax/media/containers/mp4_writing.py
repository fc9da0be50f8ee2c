"""Writing an MP4 around an index that exists. Only its tables and its durations are made anew."""

import dataclasses
import heapq
import itertools
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from vld_jax.media.containers.box_tree import Node, TimeHeader, with_header
from vld_jax.media.containers.mp4_index import TABLES, EditRow, Piece

# These describe samples by their numbers, so they hold only while no sample is added or taken away.
_BY_NUMBER = (b"sdtp", b"sbgp", b"sgpd", b"stps", b"cslg", b"subs", b"padb", b"stdp", b"stsh")
_REMADE = (b"stts", b"ctts", b"stss", b"stsc", b"stsz", b"stz2", b"stco", b"co64")
_MDAT_HEADER = 16
_SPARE = 2**29  # Bytes below 4 GB, for the index when it comes first


@dataclasses.dataclass(frozen=True)
class OutputTrack:
    trak: Node
    pieces: Sequence[Piece]
    edits: Sequence[EditRow] = ()
    keeps_numbers: bool = False  # Its samples are still those that its boxes count.

    @property
    def identifier(self) -> int:
        return _header(self.trak, b"tkhd").number


Chunk = tuple[int, list[Piece]]  # The number of a track, and samples that lie end to end


def write_mp4(
    file: BinaryIO,
    outer: Sequence[Node],
    tracks: Sequence[OutputTrack],
    read: Callable[[int, int], bytes],
) -> None:
    """`outer` has a `moov` and an empty `mdat`. `read` gives the source's bytes at an offset."""
    chunks = _interleaved(tracks)
    sizes = [sum(piece.size for piece in pieces) for _, pieces in chunks]
    places, is_wide = list(itertools.accumulate(sizes, initial=0)), sum(sizes) > 2**32 - _SPARE
    at = next(number for number, node in enumerate(outer) if node.kind == b"mdat")

    def serialised(nodes: Iterable[Node], start: int) -> bytes:
        placed = [(start + place, chunk) for place, chunk in zip(places, chunks, strict=False)]
        made = (_index(e, tracks, placed, is_wide) if e.kind == b"moov" else e for e in nodes)
        return b"".join(node.to_bytes() for node in made)

    start = len(serialised(outer[:at], 0)) + _MDAT_HEADER
    file.write(serialised(outer[:at], start))
    size = 8 + sum(sizes)
    file.write(
        struct.pack(">I4sQ", 1, b"mdat", size + 8)
        if is_wide
        else struct.pack(">I4sI4s", 8, b"free", size, b"mdat")
    )
    for piece in (piece for _, pieces in chunks for piece in pieces):
        file.write(read(piece.offset, piece.size) if piece.data is None else piece.data)
    file.write(serialised(outer[at + 1 :], start))


def _interleaved(tracks: Sequence[OutputTrack]) -> list[Chunk]:
    """In the order that they had in the source."""

    def keyed(number: int) -> Iterator[tuple[int, int, Piece]]:
        pieces = tracks[number].pieces
        reached = itertools.accumulate((each.offset for each in pieces), max)
        return zip(reached, itertools.repeat(number), pieces)

    merged = heapq.merge(*map(keyed, range(len(tracks))), key=lambda each: each[0])
    runs = itertools.groupby(merged, lambda each: (each[1], each[2].description))
    return [(number, [piece for *_, piece in run]) for (number, _), run in runs]


def _index(
    moov: Node, tracks: Sequence[OutputTrack], placed: list[tuple[int, Chunk]], is_wide: bool
) -> Node:
    header = moov.find(b"mvhd")
    assert header
    movie, traks, longest = TimeHeader.of(header), [], 0
    identifiers = [track.identifier for track in tracks]
    for number, track in enumerate(tracks):
        chunks = [(offset, pieces) for offset, (owner, pieces) in placed if owner == number]
        trak, duration = _timed(_with_tables(track, chunks, is_wide), track, movie.number)
        traks.append(_referring_only_to(trak, identifiers))
        longest = max(longest, duration)
    rest = movie.rest[:-4] + (max(identifiers, default=0) + 1).to_bytes(4)
    others = with_header(moov, b"mvhd", duration=longest, rest=rest).without(b"trak", b"mvex")
    return others.holding([*others.each(b"mvhd"), *traks, *others.without(b"mvhd").children])


def _header(trak: Node, path: bytes) -> TimeHeader:
    return TimeHeader.of(Node(path.rpartition(b"/")[2], trak.payload_at(path)))


def _table(kind: bytes, rows: Sequence, version: int = 0, width: str = ">u4") -> Node:
    values = np.array(rows, np.int64).astype(width).tobytes()
    return Node(kind, struct.pack(">B3xI", version, len(rows)) + values)


def _runs(values: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Of counts with their values, neighbours of one value are joined."""
    groups = itertools.groupby(values, lambda each: each[1])
    return [(sum(count for count, _ in group), value) for value, group in groups]


def _with_tables(track: OutputTrack, chunks: list[tuple[int, list[Piece]]], is_wide: bool) -> Node:
    pieces, old = track.pieces, track.trak.find(TABLES)
    assert old
    tables = [
        _table(b"stts", _runs((each.samples, each.duration // each.samples) for each in pieces))
    ]
    if any(each.delay for each in pieces):
        delays = _runs((each.samples, each.delay) for each in pieces)
        tables.append(_table(b"ctts", delays, version=min(delay for _, delay in delays) < 0))
    if not all(each.is_key for each in pieces):
        tables.append(_table(b"stss", [n for n, each in enumerate(pieces, 1) if each.is_key]))
    shapes = enumerate(
        ((sum(each.samples for each in own), own[0].description) for _, own in chunks), 1
    )
    firsts = (next(group) for _, group in itertools.groupby(shapes, lambda each: each[1]))
    offsets = [offset for offset, _ in chunks]
    tables += [
        _table(b"stsc", [(number, *shape) for number, shape in firsts]),
        _sizes(pieces, old.payload_at(b"stsz")),
        _table(b"co64", offsets, width=">u8") if is_wide else _table(b"stco", offsets),
    ]
    kept = old.without(b"stsd", *_REMADE, *(() if track.keeps_numbers else _BY_NUMBER))
    return track.trak.with_node(TABLES, old.holding([*old.each(b"stsd"), *tables, *kept.children]))


def _sizes(pieces: Sequence[Piece], old: bytes) -> Node:
    count, sizes = (
        sum(each.samples for each in pieces),
        [each.size // each.samples for each in pieces],
    )
    if count == len(pieces):
        return Node(b"stsz", bytes(4) + _table(b"", sizes).payload)
    is_old_quicktime = old[4:8] == b"\0\0\0\1"
    return Node(b"stsz", struct.pack(">4x2I", 1 if is_old_quicktime else sizes[0], count))


def _timed(trak: Node, track: OutputTrack, movie_scale: int) -> tuple[Node, int]:
    """And for how long it plays. An edit ends where the samples do."""
    scale, pieces = _header(trak, b"mdia/mdhd").number, track.pieces
    ends = itertools.accumulate(each.duration for each in pieces)
    shown_until = max((end + each.delay for end, each in zip(ends, pieces, strict=True)), default=0)
    length, edits = sum(each.duration for each in pieces), []
    for edit in track.edits:
        left = -(-(shown_until - edit.start) * movie_scale // scale)
        if edit.start < 0 or edit.rate != EditRow(0, 0).rate:
            edits.append(edit)
        elif left > 0:  # A duration of 0 stands for all that follows.
            edits.append(edit._replace(duration=min(edit.duration or left, left)))
    if track.edits and not any(each.start >= 0 for each in edits):
        edits = [EditRow(1, -1)]  # All that is left of it was trimmed off.
    duration = sum(each.duration for each in edits) or -(-length * movie_scale // scale)
    trak = with_header(with_header(trak, b"mdia/mdhd", duration=length), b"tkhd", duration=duration)
    others = trak.without(b"tkhd", b"edts").children
    lists = [_edit_list(edits)] if edits else []
    return trak.holding([*trak.each(b"tkhd"), *lists, *others]), duration


def _edit_list(edits: Sequence[EditRow]) -> Node:
    is_wide = max(max(each.duration, each.start) for each in edits) >= 2**31
    rows = b"".join(struct.pack(">Qqi" if is_wide else ">Iii", *each) for each in edits)
    return Node(
        b"edts", children=(Node(b"elst", struct.pack(">B3xI", is_wide, len(edits)) + rows),)
    )


def _referring_only_to(trak: Node, identifiers: Sequence[int]) -> Node:
    """A track may name its chapters or its time code, which may be lost."""
    if not (references := trak.find(b"tref")):
        return trak
    named = {each.to_bytes(4) for each in identifiers}
    kept = [
        each
        for each in references.children
        if all(each.payload[at : at + 4] in named for at in range(0, len(each.payload), 4))
    ]
    return trak.with_node(b"tref", references.holding(kept)) if kept else trak.without(b"tref")
