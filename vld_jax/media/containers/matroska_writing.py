"""Writing a Matroska file around another's elements. Only clusters and indexes are made anew."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from vld_jax.media.containers import matroska_names as names
from vld_jax.media.containers.ebml import Element
from vld_jax.media.containers.matroska_blocks import Block, Segment
from vld_jax.media.containers.view import FileView

_MOST_TICKS = 5000  # In one cluster. A block's own time has 16 bits.
_SIZE_BYTES = 8


def _head(kind: int, size: int) -> bytes:
    return kind.to_bytes((kind.bit_length() + 7) // 8) + (1 << 56 | size).to_bytes(_SIZE_BYTES)


def _element(kind: int, *parts: bytes | int) -> bytes:
    """Numbers take 8 bytes, so that a size does not depend on a position."""
    body = b"".join(each.to_bytes(8) if isinstance(each, int) else each for each in parts)
    return _head(kind, len(body)) + body


def new_block(near: int, track: int, time: int, is_key: bool, data: bytes) -> Block:
    """`near` gives its place among the source's blocks."""
    number = (0x80 | track).to_bytes(1) if track < 127 else (1 << 56 | track).to_bytes(8)
    element = _element(names.SIMPLE_BLOCK, number, bytes([0, 0, 0x80 * is_key]), data)
    time_at = near + 1 + _SIZE_BYTES + len(number)
    return Block(near, near + len(element), track, time, time_at, is_key, element)


def write_matroska(
    file: BinaryIO, view: FileView, segment: Segment, blocks: Sequence[Block], video: int, end: int
) -> None:
    """Players seek by the key pictures of the track `video`. All ends at the time `end`."""
    kept = [
        _info(each, end) if each.kind == names.INFO else _bytes(each) for each in segment.elements
    ]
    kinds = [*(each.kind for each in segment.elements), names.CUES]
    clusters = list(_clusters(blocks, video))
    heads = [_cluster_head(each) for each in clusters]
    sizes = [
        len(head) + sum(b.end - b.start for b in own)
        for head, own in zip(heads, clusters, strict=True)
    ]
    first = len(_seek_head(kinds, [0] * len(kinds)))
    places = list(itertools.accumulate([*map(len, kept), *sizes], initial=first))
    cues = _cues(clusters, places[len(kept) :], video)
    file.write(view.read(0, len(segment.header)) + _head(names.SEGMENT, places[-1] + len(cues)))
    file.write(_seek_head(kinds, [*places[: len(kept)], places[-1]]) + b"".join(kept))
    for head, own in zip(heads, clusters, strict=True):
        file.write(head)
        for block in own:
            stored = (
                block.element or view.read_around_faults(block.start, block.end - block.start)[0]
            )
            at, time = block.time_at - block.start, block.time - _time_of(own)
            file.write(stored[:at] + time.to_bytes(2, signed=True) + stored[at + 2 :])
    file.write(cues)


def _bytes(element: Element) -> bytes:
    return element.view.read_around_faults(element.start, element.end - element.start)[0]


def _info(info: Element, end: int) -> bytes:
    others = (each for each in info.children() if each.kind not in (names.DURATION, names.CRC))
    duration = _element(names.DURATION, struct.pack(">d", max(end, 1)))
    return _element(names.INFO, *map(_bytes, others), duration)


def _clusters(blocks: Sequence[Block], video: int) -> Iterator[list[Block]]:
    cluster: list[Block] = []
    for block in blocks:
        is_far = cluster and abs(block.time - _time_of(cluster)) > _MOST_TICKS
        if cluster and (is_far or (block.track == video and block.is_key)):
            yield cluster
            cluster = []
        cluster.append(block)
    if cluster:
        yield cluster


def _time_of(cluster: Sequence[Block]) -> int:
    return max(cluster[0].time, 0)


def _cluster_head(cluster: Sequence[Block]) -> bytes:
    time = _element(names.TIMESTAMP, _time_of(cluster))
    return _head(names.CLUSTER, len(time) + sum(each.end - each.start for each in cluster)) + time


def _seek_head(kinds: Sequence[int], places: Sequence[int]) -> bytes:
    entries = (
        _element(
            names.SEEK,
            _element(names.SEEK_NAME, kind.to_bytes(4)),
            _element(names.SEEK_PLACE, place),
        )
        for kind, place in zip(kinds, places, strict=True)
    )
    return _element(names.SEEK_HEAD, *entries)


def _cues(clusters: Sequence[Sequence[Block]], places: Sequence[int], video: int) -> bytes:
    def cue(cluster: Sequence[Block], place: int) -> bytes:
        where = _element(names.CUE_TRACK, video), _element(names.CUE_CLUSTER, place)
        time = _element(names.CUE_TIME, _time_of(cluster))
        return _element(names.CUE, time, _element(names.CUE_PLACES, *where))

    pairs = zip(clusters, places, strict=False)
    return _element(
        names.CUES, *(cue(own, at) for own, at in pairs if own[0].track == video and own[0].is_key)
    )
