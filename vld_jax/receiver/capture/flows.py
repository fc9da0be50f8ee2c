"""An RTP flow, and what a first pass over the capture learns about it."""

import collections
import dataclasses
import ipaddress
import math
import statistics

from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.receiver.capture.rtp import CLOCK_RATE, RTP_HEADER, Rtp, wrapped
from vld_jax.receiver.capture.udp import UDP_HEADER, Checksum, Datagram
from vld_jax.restoring.candidates.checksum import fits_one_error

DEFAULT_STEP = CLOCK_RATE // 25
_FIRST_DYNAMIC_TYPE = 35
_MAX_REMEMBERED = 64


def flow_key(datagram: Datagram) -> bytes | None:
    """The fields that never change in a flow: addresses, ports, SSRC and payload type."""
    segment = datagram.segment
    if len(segment) < UDP_HEADER + RTP_HEADER:
        return None
    return datagram.addresses + segment[:4] + segment[16:20] + bytes([segment[9] & 0x7F])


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
    _steps: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    _timestamp: int | None = None
    codec: Codec = DEFAULT_CODEC  # As which its payloads are read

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
        return self.counts["packets"]

    @property
    def is_video(self) -> bool:
        looks_right = self.counts["video"] >= 0.4 * self.packets and self.counts["picture data"]
        return bool(looks_right) and self.payload_type >= _FIRST_DYNAMIC_TYPE

    @property
    def is_hevc(self) -> bool:
        return self.is_video and self.codec.name == "hevc"

    @property
    def is_retransmission(self) -> bool:
        """RFC 4588 puts the original sequence number before the payload."""
        return self.counts["video after two bytes"] > self.counts["video"] and not self.is_video

    @property
    def fcs_is_real(self) -> bool:
        """Some drivers announce an FCS and then write zeros."""
        return bool(self.counts["good fcs"]) or self.counts["good"] < 0.9 * self.packets

    @property
    def step(self) -> int:
        """Clock ticks from one picture to the next."""
        if not self._steps:
            return DEFAULT_STEP
        often = max(2, max(self._steps.values()) / 5)
        steps = [step for step, count in self._steps.items() if count >= often]
        if not steps:
            return statistics.median_low(self._steps)
        return common if 8 * (common := math.gcd(*steps)) >= min(steps) else min(steps)

    def observe(self, datagram: Datagram, rtp: Rtp, fcs_good: bool | None, numbered: bool) -> None:
        checksum, counts = datagram.checksum, self.counts
        vouched = checksum is not Checksum.BAD if fcs_good is None else fcs_good
        counts.update(("packets", checksum.name.lower()))
        counts["vouched"] += vouched
        if fcs_good is not None:
            counts["good fcs" if fcs_good else "bad fcs"] += 1
            counts["good fcs, bad checksum"] += fcs_good and checksum is Checksum.BAD
        counts["one error"] += checksum is Checksum.BAD and fits_one_error(datagram.residue)
        if len(self.offsets) < _MAX_REMEMBERED:
            self.offsets.add(datagram.offset)
        self._observe_timestamp(rtp.timestamp)
        self._observe_payload(rtp.payload, vouched, numbered)

    def _observe_timestamp(self, timestamp: int) -> None:
        step = 0 if self._timestamp is None else abs(wrapped(timestamp - self._timestamp, 32))
        has_room = step in self._steps or len(self._steps) < 16 * _MAX_REMEMBERED
        if CLOCK_RATE // 1000 <= step <= 10 * CLOCK_RATE and has_room:
            self._steps[step] += 1
        self._timestamp = timestamp

    def _observe_payload(self, payload: bytes, vouched: bool, numbered: bool) -> None:
        codec = self.codec
        contents = codec.rtp.parse(payload, numbered)
        if not (contents and contents.usual):
            inner = codec.rtp.parse(payload[2:], numbered)
            self.counts["video after two bytes"] += bool(inner and inner.usual)
            return
        self.counts["video"] += 1
        self.counts["picture data"] += not contents.opens or any(
            codec.starts_picture(nal) or codec.is_parameter_set(nal) for nal in contents.pieces
        )
        if contents.opens and contents.closes and len(self.parameter_sets) < _MAX_REMEMBERED:
            for nal in filter(codec.is_parameter_set, contents.pieces):
                self.parameter_sets[nal] = vouched or self.parameter_sets.get(nal, False)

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
            "ssrc": f"0x{self.ssrc:08x}",
            "payload_type": self.payload_type,
            "packets": self.packets,
            "hevc": self.is_hevc,
        }
