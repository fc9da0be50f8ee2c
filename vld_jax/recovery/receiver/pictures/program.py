"""The video of MPEG-PS in RTP, as GB28181 cameras send it, as excerpts."""

import re
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.containers.ts_syntax import parse_pes_header
from vld_jax.recovery.receiver.capture.evidence import PACK, SYSTEM_CODE
from vld_jax.recovery.receiver.packets.packet import Packet, Tick
from vld_jax.recovery.receiver.pictures.excerpts import Cutter, Span, between, typical_version
from vld_jax.recovery.receiver.report import REPAIRED, UNHARMED, Report

_WAIT = 0.1  # Of the latency, after a packet with the marker
_END = 0xB9
_LONGEST_FIXED_HEADER = 14
_UNFINISHED_CODE = re.compile(rb"\0\0\x01\Z|\0{1,2}\Z")


class ProgramDemultiplexer:
    """Video runs up to the next system start code, which no NAL unit can hold.

    So the lengths of its PES packets, which a loss makes useless, are not needed.
    """

    def __init__(self, stream_id: int, codec: Codec, report: Report) -> None:
        self._stream_id, self._report, self._cutter = stream_id, report, Cutter(codec)
        self._held: list[Span] = []  # The beginning of a header that the next packet ends
        self._skipped = 0  # Bytes that are still to be passed over
        self._is_video = False
        self._timestamp: int | None = None
        self._marked: Packet | None = None

    def excerpts(self, packets: Iterable[Packet | Tick]) -> Iterator[Packet | Tick]:
        for packet in packets:
            if isinstance(packet, Packet):
                yield from self._read(packet)
                continue
            if self._marked and packet.has_waited(self._marked, _WAIT):
                self._marked, self._held = None, []
                yield from self._cutter.end(marker=True)
            yield packet
        yield from self._cutter.end(closes=bool(self._marked) or not self._is_video)

    def _read(self, packet: Packet) -> Iterator[Packet]:
        rtp = packet.current.rtp
        if packet.lost_before:
            is_whole = bool(self._marked) or not self._is_video
            yield from self._cutter.end(closes=is_whole, lost=packet.lost_before)
            self._held, self._skipped = [], 0
            self._is_video &= rtp.timestamp == self._timestamp
        self._timestamp, self._marked = rtp.timestamp, packet if rtp.marker else None
        spans = [*self._held, Span(packet, 0, typical_version(packet).payload)]
        data, has_video = b"".join(span.data for span in spans), False
        at, self._held = self._skipped, []
        while at < len(data):
            code = SYSTEM_CODE.search(data, at) or _UNFINISHED_CODE.search(
                data, max(at, len(data) - 3)
            )
            stop = code.start() if code else len(data)
            for span in between(spans, at, stop) if self._is_video else ():
                has_video |= bool(span.data)
                yield from self._cutter.feed(span) if span.data else ()
            size = self._enter(data[stop : stop + _LONGEST_FIXED_HEADER]) if code else 0
            if size is None:
                self._held, size = between(spans, stop, len(data)), len(data) - stop
            at = stop + size
        self._skipped = at - len(data)
        if packet.failed_check and not has_video:
            self._report.add(packet, REPAIRED if packet.certain else UNHARMED)

    def _enter(self, head: bytes) -> int | None:
        """How many bytes from this start code on are no video. None if too few have come."""
        kind = head[3] if len(head) > 3 else None
        needed = {_END: 4, PACK: _LONGEST_FIXED_HEADER, self._stream_id: _LONGEST_FIXED_HEADER}
        if kind is None or len(head) < needed.get(kind, 6):
            return None
        header = parse_pes_header(head) if kind == self._stream_id else None
        self._is_video = bool(header)
        if header:
            self._cutter.timestamp = (
                self._cutter.timestamp if header.ticks is None else header.ticks
            )
            return header.size
        if kind == PACK:
            return _LONGEST_FIXED_HEADER + (head[13] & 7)
        return 4 if kind == _END else 6 + int.from_bytes(head[4:6])
