"""Cuts packets that carry a byte stream at its start codes.

Each excerpt is given the form of an RTP fragment, with its share of the packet's candidates. The
later stages therefore know one carrier only.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.bitstream.nal import MAX_NAL_BYTES
from vld_jax.media.bitstream.payload_format import END, START
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.packets.packet import INTACT, Candidate, Damage, Excerpt, Packet
from vld_jax.support.errors import InputError

PREFIX = b"\0\0\1"
_NEARLY_ALL = 0.9  # With this share of the candidates, an excerpt surely holds the error.


class Span(NamedTuple):
    packet: Packet
    start: int | None  # In its payload. None for bytes that are only implied there.
    data: bytes

    def cut(self, low: int, high: int) -> "Span":
        start = None if self.start is None else self.start + low
        return Span(self.packet, start, self.data[low:high])


def between(spans: list[Span], low: int, high: int) -> list[Span]:
    """Of their bytes in a row."""
    kept, at = [], 0
    for span in spans:
        size = len(span.data)
        if low <= at and at + size <= high:
            kept.append(span)
        elif at < high and low < at + size:
            kept.append(span.cut(max(low - at, 0), high - at))
        at += size
    return kept


def typical_version(packet: Packet) -> Candidate:
    """The one to cut. A checksum's first candidate is no likelier than its hundreds of others."""
    return packet.current if packet.current.flip is None else packet.received


class Cutter:
    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._spans: list[Span] = []
        self._data = bytearray()
        self._opens = False
        self._lost = 0
        self.timestamp = self._own_timestamp = 0  # For the next NAL unit, and for this one

    def feed(self, span: Span) -> Iterator[Packet]:
        searched = max(len(self._data) - 2, 0)
        self._spans.append(span)
        self._data += span.data
        while (at := self._data.find(PREFIX, searched)) >= 0:
            yield from self._excerpts(at, closes=True)
            self._spans = between(self._spans, at + len(PREFIX), len(self._data))
            del self._data[: at + len(PREFIX)]
            self._opens, self._own_timestamp, searched = True, self.timestamp, 0
        if len(self._data) > MAX_NAL_BYTES:
            raise InputError(f"a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")

    def end(self, closes: bool = True, marker: bool = False, lost: int = 0) -> Iterator[Packet]:
        """`lost` packets are missing after what was fed."""
        yield from self._excerpts(len(self._data), closes, marker)
        self._spans, self._data, self._opens = [], bytearray(), False
        self._lost, self._own_timestamp = self._lost + lost, self.timestamp

    def _excerpts(self, size: int, closes: bool, marker: bool = False) -> Iterator[Packet]:
        codec, syntax, opens = self._codec, self._codec.syntax, self._opens
        size = len(self._data[:size].rstrip(b"\0")) if closes else size
        if not size:
            return
        header = bytes(self._data[: syntax.header_size]) if opens else codec.rtp.unreadable.header
        needs_data = syntax.is_picture_data(header) or syntax.precedes_picture(header)
        if opens and size < syntax.header_size + needs_data:
            return
        by_damage = itertools.groupby(
            between(self._spans, 0, size), lambda span: span.packet.failed_check and span.packet
        )
        at = 0
        for _, group in by_damage:
            spans = list(group)
            end = at + sum(len(span.data) for span in spans)
            flags = (START if opens and not at else 0) | (END if closes and end == size else 0)
            skipped = max(syntax.header_size - at, 0) if opens else 0
            rtp = Rtp(0, self._own_timestamp % 2**32, marker and end == size, b"")
            lost, self._lost, at = self._lost, 0, end
            yield _Excerpt(codec, spans, header, flags, skipped, rtp).packet(lost)


@dataclasses.dataclass
class _Excerpt:
    codec: Codec
    spans: list[Span]  # Of one damaged packet, or of any number of intact ones
    header: bytes
    flags: int
    skipped: int  # Bytes of the NAL unit's header, which the fragment's own header stands for
    rtp: Rtp

    def packet(self, lost_before: int) -> Packet:
        whole, damage, excerpt = self.spans[-1].packet, INTACT, Excerpt()
        if whole.certain:
            received = Candidate(self._rtp(b"".join(span.data for span in self.spans)))
            if whole.failed_check:
                damage, excerpt = Damage(whole.failed_check, certain=True), Excerpt(whole)
        else:
            received = Candidate(self._version(whole.received.payload))
            inside, count = self._candidates(received, whole), max(len(whole.candidates), 1)
            candidates = [received, *inside] if len(inside) < count else inside
            damage = Damage(whole.failed_check, False, candidates)
            excerpt = Excerpt(whole, received if len(inside) < _NEARLY_ALL * count else None)
        return Packet(
            whole.frame,
            received,
            codec=self.codec,
            time=whole.time,
            damage=damage,
            lost_before=lost_before,
            excerpt=excerpt,
        )

    def _rtp(self, data: bytes) -> Rtp:
        has_header = self.flags & START and len(data) >= self.skipped
        head = self.codec.rtp.fragment_header(data if has_header else self.header, self.flags)
        return dataclasses.replace(self.rtp, payload=head + data[self.skipped :])

    def _version(self, payload: bytes) -> Rtp:
        pieces = (
            data if start is None else payload[start : start + len(data)]
            for _, start, data in self.spans
        )
        return self._rtp(b"".join(pieces))

    def _candidates(self, same: Candidate, whole: Packet) -> list[Candidate]:
        """Those of the whole packet that change this excerpt."""
        places, at = dict[int, int](), -self.skipped
        for _, start, data in self.spans:
            if start is not None:
                places.update(zip(range(start, start + len(data)), itertools.count(at)))
            at += len(data)
        inside = []
        for each in whole.candidates:
            if each.flip is None or places.get(each.flip // 8, 0) < 0:
                if (rtp := self._version(each.payload)) != same.rtp:
                    inside.append(dataclasses.replace(each, rtp=rtp, flip=None))
            elif (place := places.get(each.flip // 8)) is not None:
                flip = 8 * (self.codec.rtp.header_size + place) + each.flip % 8
                inside.append(Candidate(same.rtp, each.bits, flip))
        return inside
