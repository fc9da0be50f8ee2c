"""The video of MPEG-TS in datagrams, as excerpts."""

from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.containers.ts_syntax import (
    NULL_PID,
    PACKET_BYTES,
    SYNC,
    PesReader,
    parse_pes_header,
    parse_ts,
)
from vld_jax.recovery.receiver.capture.evidence import first_ts_packet
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet, Tick
from vld_jax.recovery.receiver.pictures.excerpts import (
    PREFIX,
    Cutter,
    Span,
    between,
    typical_version,
)
from vld_jax.recovery.receiver.report import REPAIRED, UNHARMED, Report

_WAIT = 0.25  # Of the latency, for more of a PES packet that seems to have ended
_A_DATAGRAM = 7  # TS packets, as a rule
_HEADERS = 32  # Bytes at a packet's start, within which its headers nearly always lie


class Demultiplexer:
    def __init__(self, pid: int, codec: Codec, report: Report, counts_losses: bool) -> None:
        self._pid, self._report, self._counts_losses = pid, report, counts_losses
        self._cutter = Cutter(codec)
        self._rest: list[Span] = []  # The beginning of a TS packet that the next datagram ends
        self._counters: dict[int, int] = {}  # By PID
        self._last = b""
        self._lost = 0  # Datagrams since the last packet of video
        self._pes = PesReader()
        self._ended_by: Packet | None = None

    def excerpts(self, packets: Iterable[Packet | Tick]) -> Iterator[Packet | Tick]:
        for packet in packets:
            if isinstance(packet, Packet):
                yield from self._read(packet)
                continue
            if self._ended_by and packet.has_waited(self._ended_by, _WAIT):
                self._ended_by = None
                yield from self._cutter.end(marker=True)
            yield packet
        yield from self._cutter.end(closes=bool(self._ended_by))

    def _read(self, packet: Packet) -> Iterator[Packet]:
        self._lost += packet.lost_before
        held = sum(len(span.data) for span in self._rest)
        first, payload = -held % PACKET_BYTES, packet.received.payload
        syncs = payload[first::PACKET_BYTES]
        if packet.lost_before or 2 * syncs.count(SYNC) < len(syncs) - (not packet.certain):
            self._rest, held, first = [], 0, first_ts_packet(payload) or 0
        if not packet.certain:
            packet = self._sifted(packet, first)
        payload, has_video = typical_version(packet).payload, False
        whole = Span(packet, 0, payload)
        for at in range(first - PACKET_BYTES if held else first, len(payload), PACKET_BYTES):
            spans = [*self._rest, whole.cut(max(at, 0), at + PACKET_BYTES)]
            data = b"".join(span.data for span in spans)
            self._rest = spans if len(data) < PACKET_BYTES else []
            if self._rest or self._is_video(data, packet.certain):
                has_video = True
                yield from () if self._rest else self._read_video(data, spans)
        if packet.failed_check and not has_video:
            self._report.add(packet, REPAIRED if packet.certain else UNHARMED)

    def _is_video(self, data: bytes, is_sure: bool) -> bool:
        header = parse_ts(data)
        if header.payload == PACKET_BYTES or (is_sure and data[0] != SYNC):
            return False
        if header.pid != self._pid and (is_sure or header.pid in self._counters):
            self._counters[header.pid] = header.counter
            return False
        # A damaged packet of no known stream is ours if it has the right count.
        return header.pid == self._pid or header.counter == self._expected

    @property
    def _expected(self) -> int | None:
        return (self._counters[self._pid] + 1) % 16 if self._pid in self._counters else None

    def _read_video(self, data: bytes, spans: list[Span]) -> Iterator[Packet]:
        header, expected = parse_ts(data), self._expected
        if data == self._last:
            return
        self._last, self._counters[self._pid] = data, header.counter
        missing = 0 if expected is None or header.restarts else (header.counter - expected) % 16
        # The counter has four bits, so a longer loss may leave it right.
        if missing or header.is_flagged or self._lost * _A_DATAGRAM >= 16:
            lost = self._lost or -(-max(missing, 1) // _A_DATAGRAM)
            if self._counts_losses:
                self._report.counts["lost"] += lost
            yield from self._cutter.end(
                closes=False, lost=max(missing, _A_DATAGRAM * self._lost, 1)
            )
            self._pes = PesReader()
        self._lost = 0
        if header.is_flagged or header.is_scrambled:
            return
        start = header.payload + self._pes.skip(data[header.payload :], header.starts)
        if self._pes.ticks is not None:
            self._cutter.timestamp = self._pes.ticks
        for span in between(spans, start, PACKET_BYTES):
            yield from self._cutter.feed(span)
        is_stuffed = header.payload in (5, 6) or (
            header.payload > 6 and data[header.payload - 1] == 0xFF
        )
        self._ended_by = spans[-1].packet if is_stuffed and start < PACKET_BYTES else None

    def _sifted(self, packet: Packet, first: int) -> Packet:
        """With only the candidates whose headers fit best."""
        as_received = self._oddities(packet.received.payload, first)

        def oddities(each: Candidate) -> int:
            if (
                each.flip is not None
                and (each.flip // 8 - first) % PACKET_BYTES >= _HEADERS
                and not as_received
            ):
                return 0
            return self._oddities(each.payload, first)

        ranked = [(oddities(each), each) for each in packet.candidates]
        least = min((count for count, _ in ranked), default=0)
        kept = [each for count, each in ranked if count == least <= as_received]
        return packet.filtered([each.applied() for each in kept] if least < as_received else kept)

    def _oddities(self, payload: bytes, first: int) -> int:
        counters, count = dict(self._counters), 0
        for at in range(first, len(payload) - PACKET_BYTES + 1, PACKET_BYTES):
            data = payload[at : at + PACKET_BYTES]
            pid, starts, counter, start, is_scrambled, is_flagged, *_ = parse_ts(data)
            count += (data[0] != SYNC) + is_flagged + (pid not in counters)
            if start < PACKET_BYTES and pid != NULL_PID:
                count += (counter - counters.get(pid, counter - 1)) % 16 != 1
                counters[pid] = counter
            if pid == self._pid:
                pes = parse_pes_header(data[start:])
                body = data[start + pes.size :][:4] if pes else b""
                count += (
                    is_scrambled + (starts != bool(pes)) + (len(body) == 4 and PREFIX not in body)
                )
                # Stuffing fills a long adaptation field, and is found nowhere else.
                is_stuffed = data[start - 1] == 0xFF if start > 4 else data[5:8] == b"\0\xff\xff"
                count += is_stuffed != (start > 12) and not 4 < start <= 12
        return count
