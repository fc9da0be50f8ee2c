"""Sends a video as RTP over a simulated link, into a capture file."""

import contextlib
import dataclasses
import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path

import dpkt
import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.link_errors.crc import Pattern, flip_bits
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.streams.units import Unit, with_display_ranks
from vld_jax.recovery.links.channel import Channel
from vld_jax.recovery.links.framing import PORT, Framing
from vld_jax.recovery.links.source import Source
from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER, Rtp
from vld_jax.recovery.receiver.capture.sdp import format_sdp
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike, atomic_output, prepare_output, write_text
from vld_jax.support.overwriting import OverwriteRule

PACKET_SIZES = range(32, 65001)
PAYLOAD_TYPE = 96
_LONGEST_DELAY = 8  # Packets


@dataclasses.dataclass(frozen=True)
class Link:
    kind: str = "wifi"  # Or "udp"
    channel: Channel = dataclasses.field(default_factory=Channel)
    seed: int = 0
    packet_size: int = 1200  # Of an RTP packet, with its header
    ipv6: bool = False
    hidden_errors: bool = False  # Also errors that the check misses, or that hide it
    soft: bool = False  # Whether to keep each damaged frame's LLRs

    def __post_init__(self) -> None:
        if self.kind not in ("wifi", "udp"):
            raise InputError(f"--link {self.kind}: it must be wifi or udp")
        if self.packet_size not in PACKET_SIZES:
            raise InputError(f"--packet-size {self.packet_size}: it must be from 32 to 65000")
        if self.soft and self.kind != "wifi":
            raise InputError("reliabilities are validated by a CRC, so they need --link wifi")


@dataclasses.dataclass(frozen=True, slots=True)
class Damage:
    frame: int
    sequence: int
    picture: int
    bits: Pattern  # Positions in the captured frame


@dataclasses.dataclass
class Transmission:
    """What the link did, to compare with the receiver's report."""

    pictures: int = 0
    frames: int = 0
    lost: int = 0
    first_timestamp: int = 0
    damaged: list[Damage] = dataclasses.field(default_factory=list)
    llrs: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)

    def document(self) -> dict[str, object]:
        counts = {"pictures": self.pictures, "frames": self.frames, "lost": self.lost}
        return {**counts, "damaged": list(map(dataclasses.asdict, self.damaged))}

    def text(self) -> str:
        bits = sum(len(each.bits) for each in self.damaged)
        return (
            f"{self.pictures} pictures in {self.frames} packets. "
            f"Damaged: {len(self.damaged)}, by {bits} bit errors. Lost: {self.lost}."
        )


def transmit(
    video: PathLike | Source,
    capture: PathLike,
    link: Link | None = None,
    sdp: PathLike | None = None,
    stream: PathLike | None = None,
    *,
    overwrite: bool = False,
) -> Transmission:
    """Writes pcapng if `capture` ends in .pcapng, and else pcap. `stream` gets what was sent."""
    source, link = video if isinstance(video, Source) else Source(Path(video)), link or Link()
    outputs = [Path(path) for path in (capture, sdp, stream) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{capture}: the capture, --sdp and --stream need different names")
    rule = OverwriteRule(overwrite, [source.path])
    for path in outputs:
        prepare_output(path, rule)
    codec = source.codec
    sets = SentSets(syntax=codec.syntax)
    with contextlib.ExitStack() as stack:
        copy = None
        if stream:
            copy = stack.enter_context(stack.enter_context(atomic_output(stream, rule)).open("wb"))

        def units() -> Iterator[list[bytes]]:
            for unit in progress(source.units(), "Sending"):
                sets.update(SentSets(unit, syntax=codec.syntax).missing_from(sets))
                if copy:
                    copy.write(join_nals(unit))
                yield unit

        partial = stack.enter_context(atomic_output(capture, rule))
        with naming(source.path):
            sent = send_units(units(), partial, link, source.rate, codec=codec)
        if sdp:
            host = Framing(link.kind == "wifi", link.ipv6).hosts[1]
            write_text(sdp, format_sdp(host, PORT, PAYLOAD_TYPE, sets.nals(), codec), rule)
    return sent


def send_units(
    units: Iterable[list[bytes]],
    capture: Path,
    link: Link,
    rate: float = 25.0,
    *,
    codec: Codec,
) -> Transmission:
    framing, sent = Framing(link.kind == "wifi", link.ipv6), Transmission()
    # Separate generators, so that one seed sends the same packets over any channel.
    header_rng, order_rng, error_rng, soft_rng = np.random.default_rng(link.seed).spawn(4)
    packets = _packets(units, codec, link.packet_size, rate, header_rng, sent)
    with capture.open("wb") as file:
        module = dpkt.pcapng if capture.suffix.lower() == ".pcapng" else dpkt.pcap
        writer = module.Writer(file, snaplen=2**18, linktype=framing.link_type)
        time = 0.0
        for picture, rtp in _shuffled(packets, link.channel, order_rng, sent):
            sent.frames += 1
            frame = framing.wrap(rtp.to_bytes(), rtp.sequence)
            errors = _errors(frame, framing, link, error_rng)
            frame = flip_bits(frame, errors)
            prefix = framing.driver_header(frame)
            if errors:
                bits = tuple(8 * len(prefix) + bit for bit in errors)
                sent.damaged.append(Damage(sent.frames, rtp.sequence % 2**16, picture, bits))
            if errors and link.soft:
                llrs = link.channel.reliabilities(8 * len(frame), np.array(errors), soft_rng)
                sent.llrs[sent.frames] = llrs
            time = max(time + 1e-4, picture / rate)
            writer.writepkt(prefix + frame, round(time, 6))
    if not sent.pictures:
        raise InputError("it holds no picture to send")
    return sent


def _packets(
    units: Iterable[list[bytes]],
    codec: Codec,
    size: int,
    rate: float,
    rng: np.random.Generator,
    sent: Transmission,
) -> Iterator[tuple[int, Rtp]]:
    sequence, sent.first_timestamp, ssrc = (int(rng.integers(2**bits)) for bits in (16, 32, 32))
    for unit, rank in with_display_ranks(map(Unit, units), codec.syntax):
        timestamp = sent.first_timestamp + round(rank * CLOCK_RATE / rate)
        payloads = list(codec.rtp.packetise(unit.nals, size - RTP_HEADER))
        for count, payload in enumerate(payloads, 1):
            is_last = count == len(payloads)
            yield sent.pictures, Rtp(sequence, timestamp, is_last, payload, PAYLOAD_TYPE, ssrc)
            sequence += 1
        sent.pictures += 1


def _shuffled(
    packets: Iterable[tuple[int, Rtp]],
    channel: Channel,
    rng: np.random.Generator,
    sent: Transmission,
) -> Iterator[tuple[int, Rtp]]:
    """With duplicates, losses and delays."""
    queue: list[tuple[float, int, tuple[int, Rtp]]] = []
    for index, packet in enumerate(packets):
        for copy in range(1 + (rng.random() < channel.duplicate)):
            delay = rng.uniform(1, _LONGEST_DELAY) if rng.random() < channel.reorder else 0
            if rng.random() < channel.loss:
                sent.lost += 1
            else:
                heapq.heappush(queue, (index + delay, 2 * index + copy, packet))
        while queue and queue[0][0] <= index:
            yield heapq.heappop(queue)[2]
    yield from (packet for _, _, packet in sorted(queue))


def _errors(frame: bytes, framing: Framing, link: Link, rng: np.random.Generator) -> Pattern:
    first, bits = 8 * framing.exposed_from, 8 * (len(frame) - framing.exposed_from)
    count = link.channel.error_count(bits, rng)
    for _ in range(1000 if count else 0):
        errors = tuple((first + link.channel.place_errors(count, bits, rng)).tolist())
        damaged = flip_bits(frame, errors)
        is_visible = framing.check_fails(damaged) and not framing.hides_check(frame, damaged)
        if is_visible or link.hidden_errors:
            return errors
    return ()
