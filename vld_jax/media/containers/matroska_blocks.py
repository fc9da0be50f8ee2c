"""All the blocks of a Matroska file. After a hole it finds the next, even within a cluster."""

import contextlib
import dataclasses
import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from vld_jax.media.containers import matroska_names as names
from vld_jax.media.containers.ebml import VOID, Element
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.matroska_tracks import Description, read_descriptions
from vld_jax.media.containers.view import FileView

_KEY = 0x80  # In a simple block's flags
_CHAIN = 3  # Blocks in a row, which garbage does not give
_SEARCHED = 2**16  # Bytes at a time
_ANY_START = re.compile(b"[\xa0\xa3]|" + names.ANY_IN_SEGMENT.pattern)


class Block(NamedTuple):
    start: int  # Of its whole element
    end: int
    track: int
    time: int  # In the file's ticks
    time_at: int  # Where its time within the cluster is written. The flags and the data follow.
    is_key: bool
    element: bytes | None = None  # In place of the file's bytes

    @property
    def data_start(self) -> int:
        return self.time_at + 3


class Hole(NamedTuple):
    start: int
    end: int


@dataclasses.dataclass
class Segment:
    header: range  # The EBML header
    tick: float = 1e-3  # Seconds
    elements: list[Element] = dataclasses.field(default_factory=list)  # To be kept as they are
    descriptions: dict[int, Description] = dataclasses.field(default_factory=dict)
    contents: list[Block | Hole] = dataclasses.field(default_factory=list)
    data_ends: dict[int, int] = dataclasses.field(default_factory=dict)  # By a group's start
    end: int = 0

    @property
    def sound_tracks(self) -> list[int]:
        return [number for number, each in self.descriptions.items() if each.is_sound]


def read_segment(view: FileView) -> Segment | None:
    """None if the descriptions of its tracks are lost."""
    with contextlib.suppress(Broken):
        file = Element(view, 0, 0, 0, 2**63)
        header = element = file.child_at(0)
        while (element := file.child_at(element.end)).kind == VOID:
            pass
        if element.kind == names.SEGMENT:
            segment = Segment(range(header.end), end=min(element.end, view.size))
            _Reader(view, segment).read(element.body)
            has_info = any(each.kind == names.INFO for each in segment.elements)
            return segment if segment.descriptions and has_info else None
    return None


class _Reader:
    """Clusters' sizes are not trusted, so their children are read as if they were the segment's."""

    def __init__(self, view: FileView, segment: Segment) -> None:
        self._view, self._segment = view, segment
        self._parent = Element(view, 0, 0, 0, 2**63)
        self._clock, self._cluster_end = 0, 0
        self._unclocked: list[int] = []  # Blocks whose cluster's time is lost, by their places

    def read(self, at: int) -> None:
        while at < self._segment.end:
            try:
                at = self._take(self._parent.child_at(at))
            except Broken:
                start, at = at, self._resume(at + 1)
                self._segment.contents.append(Hole(start, at))
        self._clock_the_rest(None)

    def _take(self, element: Element) -> int:
        """Returns where the next element begins."""
        segment = self._segment
        if element.kind == names.CLUSTER:
            self._cluster_end = element.end
            return element.body
        if element.is_open or (element.end > segment.end and element.kind not in names.BLOCKS):
            raise Broken(element.start, "it has the wrong size")
        if element.kind == names.TIMESTAMP:
            self._clock_the_rest(element.number())
        elif element.kind in names.BLOCKS:
            block = self._block(element, segment.descriptions)
            if element.start >= self._cluster_end:
                self._unclocked.append(len(segment.contents))
            segment.contents.append(block)
        elif element.kind in names.DESCRIBING:
            self._describe(element)
        elif element.kind not in (*names.IN_CLUSTER, *names.IN_SEGMENT):
            raise Broken(element.start, "it is not known")
        return element.end

    def _describe(self, element: Element) -> None:
        list(element.children())  # It is left out if these do not fit.
        if element.kind == names.TRACKS and not self._segment.descriptions:
            list(read_descriptions(element, self._segment.descriptions))
        elif element.kind == names.INFO:
            self._segment.tick = (element.number(names.TICK) or 10**6) / 1e9
        self._segment.elements.append(element)

    def _block(self, element: Element, tracks: Container[int]) -> Block:
        inner = element.find(names.BLOCK) if element.kind == names.GROUP else element
        head = self._view.read(inner.body, min(inner.end - inner.body, 11)) if inner else b""
        width = 9 - head[0].bit_length() if head else 9
        track = int.from_bytes(head[:width]) & (1 << 7 * width) - 1
        if (
            not inner
            or len(head) < width + 3
            or track not in tracks
            or element.end > self._view.size
        ):
            raise Broken(element.start, "it is no block")
        is_key = bool(head[width + 2] & _KEY)
        if inner is not element:
            is_key = not element.find(names.REFERENCE)
            self._segment.data_ends[element.start] = inner.end
        time = self._clock + int.from_bytes(head[width : width + 2], signed=True)
        return Block(element.start, element.end, track, time, inner.body + width, is_key)

    def _clock_the_rest(self, next_cluster: int | None) -> None:
        """Blocks that lost their cluster's time end where the next cluster begins."""
        contents, places = self._segment.contents, self._unclocked
        if blocks := [each for at in places if isinstance(each := contents[at], Block)]:
            own = sorted(each.time for each in blocks if each.track == blocks[0].track)
            step = (own[-1] - own[0]) // max(len(own) - 1, 1)
            earlier = (each.time for each in contents[: places[0]] if isinstance(each, Block))
            # With none to follow, their cluster is taken to begin after the last block before it.
            shift = max(earlier, default=0) + step - self._clock
            if next_cluster is not None:
                shift = next_cluster - step - own[-1]
            for at, block in zip(places, blocks, strict=True):
                contents[at] = block._replace(time=block.time + shift)
        self._clock, self._unclocked = next_cluster or 0, []

    def _resume(self, start: int) -> int:
        end = self._segment.end
        return next((at for at in self._candidates(start, end) if self._goes_on_from(at)), end)

    def _candidates(self, start: int, end: int) -> Iterator[int]:
        for at in range(start, end, _SEARCHED):
            data, _ = self._view.read_around_faults(at, _SEARCHED + 3)
            yield from (at + each.start() for each in _ANY_START.finditer(data))

    def _goes_on_from(self, at: int) -> bool:
        with contextlib.suppress(Broken):
            for _ in range(_CHAIN):
                if (
                    at == self._segment.end
                    or (element := self._parent.child_at(at)).kind in names.IN_SEGMENT
                ):
                    return True
                if element.kind not in names.BLOCKS or element.is_open:
                    return False
                at = self._block(element, self._segment.descriptions).end
            return True
        return False
