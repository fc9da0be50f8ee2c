"""A packet of the video flow, and the versions of it that may have been sent."""

import dataclasses
from collections.abc import Callable

import numpy as np

from vld_jax.bitstream.bits import flip_bit
from vld_jax.bitstream.codec import Codec
from vld_jax.bitstream.payload_format import Contents
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.receiver.capture.rtp import Rtp
from vld_jax.restoring.candidates.crc import Pattern


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Candidate:
    rtp: Rtp
    bits: Pattern = ()  # What was changed, as positions in the captured frame
    flip: int | None = None  # A bit of `rtp.payload` still to flip, so that candidates share it
    doubt: float = 0.0  # The bits of proof that the slice check must still give
    bursts: int = 1

    @property
    def payload(self) -> bytes:
        return self.rtp.payload if self.flip is None else flip_bit(self.rtp.payload, self.flip)

    def applied(self) -> "Candidate":
        return Candidate(
            dataclasses.replace(self.rtp, payload=self.payload),
            self.bits,
            None,
            self.doubt,
            self.bursts,
        )


def most_proof(bursts: int, is_arithmetic: bool = True) -> int:
    """In bits. A false candidate passes only if its bursts, and the true ones, are all harmless."""
    return (5 if is_arithmetic else 1) * (bursts + 2)


@dataclasses.dataclass(slots=True)
class Stages:
    """Candidates left after each stage. None for a stage that was not needed."""

    generated: int = 0  # From the CRC, the reliabilities or the checksum
    filtered: int = 0  # By the checksum, the flow's fixed fields and the neighbouring packets
    tried: int | None = None  # Read by the slice check
    passed: int | None = None
    decoded: int | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class Tick:
    """Passes through the stages of a live receiver, which wait no longer for what is late."""

    time: float  # By the capture's clock
    latency: float

    def has_waited(self, packet: "Packet", share: float) -> bool:
        return self.time - packet.time >= share * self.latency


@dataclasses.dataclass(eq=False)
class Packet:
    frame: int
    received: Candidate  # As it came, but for the flow's fixed fields
    numbered: bool = False
    failed_check: str | None = None  # "fcs" or "udp"; None for an intact packet
    candidates: list[Candidate] = dataclasses.field(default_factory=list)  # Likeliest first
    certain: bool = True  # The checks leave no doubt about `current`.
    stages: Stages = dataclasses.field(default_factory=Stages)
    reserve: Callable[[], list[Candidate]] | None = None  # For when all of `candidates` fail
    # The checksum's hundreds of candidates wait as payload bits until the packet's turn comes.
    payload_flips: np.ndarray | None = None
    payload_bit: int = 0  # Where the payload starts in the captured frame
    chosen: Candidate | None = None
    decided_by: str | None = None
    lost_before: int = 0  # Packets missing just before this one
    codec: Codec = DEFAULT_CODEC
    time: float = 0.0  # When it was captured
    is_foreign: bool = False  # Of another payload type. It only uses up a sequence number.
    # For an excerpt, which stands for the part of a packet that lies in one NAL unit
    is_excerpt: bool = False
    whole: "Packet | None" = None  # If that is damaged
    unchanged: Candidate | None = (
        None  # To be taken if it passes: the error may well lie elsewhere.
    )
    _parsed: tuple[Candidate, Contents | None] | None = dataclasses.field(default=None, init=False)

    @property
    def current(self) -> Candidate:
        """The best version so far."""
        return self.chosen or (self.candidates[0] if self.candidates else self.received)

    @property
    def hopeless(self) -> bool:
        return not self.certain and not self.candidates

    def contents(self, version: Candidate | None = None) -> Contents | None:
        version = version or self.current
        if not (parsed := self._parsed) or parsed[0] is not version:
            parsed = self._parsed = version, self.codec.rtp.parse(version.payload, self.numbered)
        return parsed[1]

    def sequences(self) -> set[int]:
        """The sequence numbers that it may have had."""
        numbers = {candidate.rtp.sequence for candidate in self.candidates}
        if not numbers or (self.payload_flips is not None and len(self.payload_flips)):
            numbers.add(self.received.rtp.sequence)
        return numbers

    def assume_sequence(self, sequence: int) -> None:
        """Settles its place in the flow, and lists the candidates that agree."""
        if self.payload_flips is not None:
            rtp, restored = self.received.rtp, self.received.bits
            self.candidates += [
                Candidate(rtp, (*restored, self.payload_bit + flip), flip)
                for flip in self.payload_flips.tolist()
            ]
            self.payload_flips = None
        self.candidates = [each for each in self.candidates if each.rtp.sequence == sequence]
        self.stages.filtered = len(self.candidates)

    def widen(self) -> bool:
        """Replaces the candidates by the reserve, if there is one."""
        more, self.reserve = self.reserve() if self.reserve else [], None
        more = [each for each in more if each.rtp.sequence == self.current.rtp.sequence]
        self.stages.filtered += len(more)
        self.candidates = more or self.candidates
        return bool(more)
