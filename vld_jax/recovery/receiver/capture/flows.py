"""A flow of packets, and what a first pass over the capture learns about it."""

import collections
import dataclasses
import ipaddress
import math
import struct

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.media.codecs import CODECS
from vld_jax.media.link_errors.checksum import fits_one_error
from vld_jax.recovery.receiver.capture.evidence import (
    CodecEvidence,
    Findings,
    ProgramEvidence,
    TransportEvidence,
    first_ts_packet,
    opens_program_stream,
)
from vld_jax.recovery.receiver.capture.other_payloads import UNKNOWN, is_h266, name_payload
from vld_jax.recovery.receiver.capture.redundancy import is_parity, unpack_red
from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER, Rtp, parse_rtp
from vld_jax.recovery.receiver.capture.sdp import Session
from vld_jax.recovery.receiver.capture.spacing import Spacing
from vld_jax.recovery.receiver.capture.udp import UDP_HEADER, Checksum, Datagram
from vld_jax.support.errors import InputError

_FIRST_DYNAMIC_TYPE = 35
_SAMPLE = 64
_MOST_INNER_TYPES = 4
_NO_RTP = b"\xff" * 5  # In a key, for the SSRC and the payload type
_FURTHEST_RESENT = 4096  # Packets


def flow_key(datagram: Datagram) -> bytes | None:
    """The fields that never change in a flow: addresses, ports, SSRC and payload type."""
    segment = datagram.segment
    if len(segment) < UDP_HEADER + RTP_HEADER:
        return None
    return datagram.addresses + segment[:4] + segment[16:20] + bytes([segment[9] & 0x7F])


def bare_key(datagram: Datagram) -> bytes:
    """For MPEG-TS without RTP."""
    return datagram.addresses + datagram.segment[:4] + _NO_RTP


def key_distance(a: bytes, b: bytes) -> float:
    """The number of bits in which they differ."""
    return (int.from_bytes(a) ^ int.from_bytes(b)).bit_count() if len(a) == len(b) else math.inf


@dataclasses.dataclass(eq=False)
class Flow:
    key: bytes
    counts: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    offsets: set[int] = dataclasses.field(default_factory=set)  # Of UDP's header in a frame
    fcs_interfaces: set[int] = dataclasses.field(default_factory=set)
    # Each with whether a check vouched for it
    parameter_sets: dict[bytes, bool] = dataclasses.field(default_factory=dict)
    _steps: Spacing = dataclasses.field(default_factory=Spacing)
    _timestamp: int | None = None
    codec: Codec = CODECS[0]  # Its payloads are read as this one until they show another.
    transport: TransportEvidence | None = None  # If it carries MPEG-TS or MPEG-PS
    announced: str = ""  # What a session description calls its payload type
    is_interleaved: bool = False
    frames: range = range(0)  # From its first to its last
    # By the key of another flow: how many of these packets repeat one of that
    repeats: collections.Counter[bytes] = dataclasses.field(default_factory=collections.Counter)
    inner_type: int | None = None  # The video's payload type, if RED wraps it

    def __post_init__(self) -> None:
        self._evidence = [CodecEvidence(codec) for codec in CODECS]
        self._sample: list[Rtp] = []
        self._sequence = 0
        self._within_red: dict[int, list[CodecEvidence]] = {}  # By payload type

    @property
    def is_bare(self) -> bool:
        return self.key[-1] == _NO_RTP[-1]

    def key_of(self, datagram: Datagram) -> bytes | None:
        return bare_key(datagram) if self.is_bare else flow_key(datagram)

    def rtp_of(self, datagram: Datagram) -> Rtp | None:
        if self.is_bare:
            return Rtp(0, 0, False, datagram.payload, header_size=0)
        return self.unwrapped(parse_rtp(datagram.payload))

    def unwrapped(self, rtp: Rtp | None) -> Rtp | None:
        """As it was before RED."""
        if not rtp or self.inner_type is None or rtp.payload_type != self.payload_type:
            return rtp
        return found[0] if (found := unpack_red(rtp)) else None

    @property
    def video_type(self) -> int:
        return self.payload_type if self.inner_type is None else self.inner_type

    @property
    def is_parity(self) -> bool:
        return self.counts["parity"] > len(self._sample) / 2

    @property
    def addresses(self) -> bytes:
        return self.key[:-9]

    @property
    def ports(self) -> tuple[int, int]:
        return int.from_bytes(self.key[-9:-7]), int.from_bytes(self.key[-7:-5])

    @property
    def ssrc(self) -> int:
        return int.from_bytes(self.key[-5:-1])

    @property
    def payload_type(self) -> int:
        return self.key[-1]

    @property
    def packets(self) -> int:
        return self.counts["packets"] + self.counts["skimmed"]

    @property
    def observed(self) -> int:
        """The packets that the other counts are of."""
        return self.counts["packets"]

    @property
    def is_video(self) -> bool:
        if self.transport:
            return self.transport.pid is not None
        best = self._evidence[0]
        is_named = self.announced.upper() in self.codec.rtp.names
        if self.is_retransmission or self.is_parity or not best.is_convincing(is_named):
            return False
        is_likely = self.payload_type >= _FIRST_DYNAMIC_TYPE and not is_h266(self._sample)
        return best.has_sequence_set or (is_likely and self.counts["advances"] > self.observed / 3)

    @property
    def may_be_video(self) -> bool:
        """For want of better: it is too short or too damaged to prove it."""
        best = self._evidence[0]
        looks_right = (
            best.usual >= 0.5 * best.packets and best.pictures + best.fragments > best.usual / 3
        )
        return (
            looks_right
            and self.payload_type >= _FIRST_DYNAMIC_TYPE
            and self.holds == UNKNOWN
            and self.counts["advances"] > self.observed / 3
        )

    @property
    def is_hevc(self) -> bool:
        return self.is_video and self.codec.name == "hevc"

    @property
    def original(self) -> bytes | None:
        """The key of the flow whose packets this one sends again."""
        ((key, count),) = self.repeats.most_common(1) or [(b"", 0)]
        return key if count > len(self._sample) / 2 else None

    @property
    def is_retransmission(self) -> bool:
        return self.original is not None

    @property
    def is_sampled(self) -> bool:
        return len(self._sample) == _SAMPLE

    @property
    def holds(self) -> str:
        if self.transport:
            videos = (
                each.title if isinstance(each, Codec) else each
                for each in self.transport.videos.values()
            )
            return f"{' and '.join(dict.fromkeys(videos)) or 'no video'} in {self.transport.title}"
        if self.is_parity:
            return "parity for FEC"
        if self.is_video or self.is_retransmission:
            return self.codec.title if self.is_video else "retransmissions"
        name = name_payload(self._sample)
        return f"{name} (announced as {self.announced})" if self.announced else name

    @property
    def fcs_is_real(self) -> bool:
        """Some drivers announce an FCS and then write zeros, or some other constant."""
        counts = self.counts
        is_made_up = counts["good"] >= 0.9 * self.observed or counts["same fcs"] > self.observed / 2
        return bool(counts["good fcs"]) or not is_made_up

    @property
    def step(self) -> int:
        """Clock ticks from one picture to the next."""
        return self._steps.step

    @property
    def period(self) -> float:
        """The same, on average."""
        return self._steps.period

    def choose_video(self, pid: int | None, session: Session) -> int:
        """Settles the codec, or refuses. In MPEG-TS it gives the video's PID."""
        if not self.transport:
            if not self.is_video and (" video" in self.holds or "interleaved" in self.holds):
                raise InputError(f"the flow holds {self.holds}, which vld does not read")
            self.codec = session.codec
            return 0
        videos, pid = self.transport.videos, pid or self.transport.pid
        if pid is None or not isinstance(codec := videos.get(pid), Codec):
            choices = ", ".join(str(each) for each in videos) or "none"
            raise InputError(f"the flow holds {self.holds}; the PIDs of its videos: {choices}")
        self.codec = codec
        return pid

    def may_resend(self, rtp: Rtp) -> bool:
        """Whether another flow's packet is one of ours again (RFC 4588), led by its number."""
        if self._timestamp is None or rtp.payload_type == self.payload_type:
            return False
        if abs(wrapped(rtp.timestamp - self._timestamp, 32)) > 10 * CLOCK_RATE:
            return False
        behind = wrapped(self._sequence - int.from_bytes(rtp.payload[:2]), 16)
        if not -_SAMPLE <= behind <= _FURTHEST_RESENT or is_parity(rtp):
            return False
        if self.transport:
            is_program = isinstance(self.transport, ProgramEvidence)
            return (is_program and behind >= 0) or first_ts_packet(rtp.payload[2:]) == 0
        again = self.unwrapped(resent(rtp, self))
        return bool(again and (inner := self.codec.rtp.parse(again.payload, False)) and inner.usual)

    def skim(self, segment: bytes, frame: int) -> bool:
        """Once all is known of it, its packets need only be counted. False for another's."""
        if segment[:4] + segment[16:20] != self.key[-9:-1] or segment[9] & 0x7F != self.key[-1]:
            return False
        self.counts["skimmed"] += 1
        self._sequence, self._timestamp = struct.unpack_from("!HI", segment, 10)
        self.frames = range(self.frames.start, frame + 1)
        return True

    def observe(self, datagram: Datagram, rtp: Rtp, fcs_good: bool | None, numbered: bool) -> None:
        checksum, counts = datagram.checksum, self.counts
        vouched = checksum is not Checksum.BAD if fcs_good is None else fcs_good
        counts["packets"] += 1
        counts[checksum.name.lower()] += 1
        counts["vouched"] += vouched
        if fcs_good is not None:
            counts["good fcs" if fcs_good else "bad fcs"] += 1
        if checksum is Checksum.BAD:
            counts["good fcs, bad checksum"] += bool(fcs_good)
            counts["one error"] += fits_one_error(datagram.residue)
        if len(self.offsets) < _SAMPLE and not datagram.is_interleaved:
            self.offsets.add(datagram.offset)
        counts["advances"] += 0 < abs(wrapped(rtp.sequence - self._sequence, 16)) < 256
        self._sequence, self._timestamp = rtp.sequence, rtp.timestamp
        if rtp.payload:
            self._observe_payload(rtp, vouched, numbered)

    def _observe_payload(self, rtp: Rtp, vouched: bool, numbered: bool) -> None:
        if not self.is_sampled:
            self._sample.append(rtp)
            self.counts["parity"] += is_parity(rtp)
            if not self.transport and (self.is_bare or first_ts_packet(rtp.payload) == 0):
                self.transport = TransportEvidence()
        if not self.transport and vouched and opens_program_stream(rtp.payload):
            self.transport = ProgramEvidence()
        if transport := self.transport:
            transport.observe(rtp.payload, vouched)
            if isinstance(codec := transport.videos.get(transport.pid or -1), Codec):
                self._adopt(transport, codec)
            return
        if not (inner := self.unwrapped(rtp)) or self.inner_type not in (None, inner.payload_type):
            return
        for evidence in self._evidence:
            evidence.observe(inner, vouched, numbered)
        is_open = self.inner_type is None and not any(e.has_sequence_set for e in self._evidence)
        if is_open and vouched and self.observed <= _FURTHEST_RESENT:
            self._look_inside_red(rtp, numbered)
        if len(self._evidence) > 1:
            self._evidence.sort(key=lambda each: (not each.is_convincing(False), -each.usual))
            self._adopt(best := self._evidence[0], best.codec)
            if self.is_sampled and best.is_convincing(False):
                self._evidence = [best]

    def _look_inside_red(self, rtp: Rtp, numbered: bool) -> None:
        """RED's header may look like a NAL unit's, so it takes more than usual headers inside."""
        if not (found := unpack_red(rtp)) or (kind := found[0].payload_type) < _FIRST_DYNAMIC_TYPE:
            return
        if kind not in self._within_red and len(self._within_red) < _MOST_INNER_TYPES:
            self._within_red[kind] = [CodecEvidence(codec) for codec in CODECS]
        is_not_plain = all(10 * each.usual < each.packets for each in self._evidence)
        is_likely = self.announced.lower() == "red" or (self.is_sampled and is_not_plain)
        for evidence in self._within_red.get(kind, ()):
            evidence.observe(found[0], True, numbered)
            is_shown = evidence.has_sequence_set or (
                is_likely and 2 * evidence.usual > self.observed
            )
            if is_shown and evidence.is_convincing(False):
                self._evidence, self.inner_type = [evidence], kind
                self._adopt(evidence, evidence.codec)
                return

    def _adopt(self, findings: Findings, codec: Codec) -> None:
        self.codec, self.parameter_sets = codec, findings.parameter_sets
        self._steps = findings.spacing

    def describe(self) -> dict[str, object]:
        half = len(self.addresses) // 2
        hosts = map(ipaddress.ip_address, (self.addresses[:half], self.addresses[half:]))
        source, destination = (
            f"{host}:{port}" if host.version == 4 else f"[{host}]:{port}"
            for host, port in zip(hosts, self.ports, strict=True)
        )
        return {
            "source": source,
            "destination": destination,
            "ssrc": None if self.is_bare else f"0x{self.ssrc:08x}",
            "payload_type": None if self.is_bare else self.payload_type,
            "packets": self.packets,
            "hevc": self.is_hevc,
            "holds": self.holds,
            "over": ("" if self.is_bare else "RTP/") + ("TCP" if self.is_interleaved else "UDP"),
        }


def resent(rtp: Rtp, flow: Flow) -> Rtp:
    """The flow's packet that a retransmission holds (RFC 4588)."""
    sequence, head = rtp.payload[:2], rtp.raw[: rtp.header_size]
    kind = bytes([rtp.marker << 7 | flow.payload_type])
    raw = head[:1] + kind + sequence + head[4:] + rtp.raw[rtp.header_size + 2 :]
    fields = {"payload_type": flow.payload_type, "sequence": int.from_bytes(sequence)}
    return dataclasses.replace(rtp, payload=rtp.payload[2:], raw=raw, **fields)  # type: ignore[arg-type]
