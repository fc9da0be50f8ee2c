"""A packet of the video flow, and the versions of it that may have been sent.

A packet is never changed. A stage that learns something about one gives out a new one.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.bitstream.codec import Codec, Syntax
from vld_jax.media.bitstream.payload_format import Contents
from vld_jax.media.link_errors.crc import Pattern
from vld_jax.recovery.receiver.capture.rtp import Rtp


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Candidate:
    rtp: Rtp
    bits: Pattern = ()  # What was changed, as positions in the captured frame
    flip: int | None = None  # A bit of `rtp.payload` still to flip, so that candidates share it
    proof_needed: float = 0.0  # The bits of proof that the slice check must still give
    bursts: int = 1

    @property
    def payload(self) -> bytes:
        return self.rtp.payload if self.flip is None else flip_bit(self.rtp.payload, self.flip)

    def applied(self) -> "Candidate":
        return Candidate(
            dataclasses.replace(self.rtp, payload=self.payload),
            self.bits,
            None,
            self.proof_needed,
            self.bursts,
        )


def most_proof(bursts: int, is_arithmetic: bool = True) -> int:
    """In bits. A false candidate passes only if its bursts, and the true ones, are all harmless."""
    return (5 if is_arithmetic else 1) * (bursts + 2)


@dataclasses.dataclass(frozen=True, slots=True)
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


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class Damage:
    """What the checks say about a packet, and the candidates that are left for it."""

    check: str | None  # The one that failed, "fcs" or "udp"; None for an intact packet
    certain: bool = False  # Whether the first candidate is proved
    candidates: list[Candidate] = dataclasses.field(default_factory=list)  # Likeliest first
    stages: Stages = Stages()
    reserve: Sequence[Candidate] = ()  # For when all of `candidates` fail
    # The checksum's hundreds of candidates wait as payload bits until the packet's turn comes.
    payload_flips: np.ndarray | None = None
    payload_bit: int = 0  # Where the payload starts in the captured frame


INTACT = Damage(None, certain=True)


class Excerpt(NamedTuple):
    """Marks a packet that stands for the part of a real one that lies in one NAL unit."""

    whole: "Packet | None" = None  # The real one, if that is damaged
    unchanged: Candidate | None = None  # Taken if it passes, as the error may well lie elsewhere


class Choice(NamedTuple):
    candidate: Candidate
    decided_by: str | None = None  # None if its NAL unit failed all the same


@dataclasses.dataclass(frozen=True, eq=False)
class Packet:
    frame: int
    received: Candidate  # As it came, but for the flow's fixed fields
    _: dataclasses.KW_ONLY
    codec: Codec
    numbered: bool = False  # Whether its payload has a decoding order number
    time: float = 0.0  # When it was captured
    is_foreign: bool = False  # Of another payload type. It only uses up a sequence number.
    damage: Damage = INTACT
    lost_before: int = 0  # From ordering: the packets missing just before this one
    excerpt: Excerpt | None = None  # From cutting a byte stream into NAL units
    choice: Choice | None = None  # From repair

    @property
    def syntax(self) -> Syntax:
        return self.codec.syntax

    @property
    def failed_check(self) -> str | None:
        return self.damage.check

    @property
    def certain(self) -> bool:
        return self.damage.certain

    @property
    def candidates(self) -> list[Candidate]:
        return self.damage.candidates

    @property
    def stages(self) -> Stages:
        return self.damage.stages

    @property
    def whole(self) -> "Packet | None":
        """The damaged packet that this is an excerpt of."""
        return self.excerpt.whole if self.excerpt else None

    @property
    def current(self) -> Candidate:
        """The best version so far."""
        if self.choice:
            return self.choice.candidate
        return self.damage.candidates[0] if self.damage.candidates else self.received

    @property
    def hopeless(self) -> bool:
        return not self.damage.certain and not self.damage.candidates

    def contents(self, version: Candidate | None = None) -> Contents | None:
        """The last answer is remembered, since every stage asks for it."""
        version = version or self.current
        if not (parsed := self.__dict__.get("_parsed")) or parsed[0] is not version:
            parsed = version, self.codec.rtp.parse(version.payload, self.numbered)
            self.__dict__["_parsed"] = parsed
        return parsed[1]

    def sequences(self) -> set[int]:
        """The sequence numbers that it may have had."""
        numbers, flips = {each.rtp.sequence for each in self.candidates}, self.damage.payload_flips
        if not numbers or (flips is not None and len(flips)):
            numbers.add(self.received.rtp.sequence)
        return numbers

    def with_fields(self, **changes: Any) -> "Packet":
        return dataclasses.replace(self, **changes)

    def with_damage(self, **changes: Any) -> "Packet":
        return self.with_fields(damage=dataclasses.replace(self.damage, **changes))

    def with_candidates(self, candidates: list[Candidate]) -> "Packet":
        return self.with_damage(candidates=candidates)

    def counted(self, **counts: Any) -> "Packet":
        """With these fields of its `Stages`."""
        return self.with_damage(stages=dataclasses.replace(self.stages, **counts))

    def filtered(self, candidates: list[Candidate]) -> "Packet":
        """With these candidates, and their count for the report."""
        return self.with_candidates(candidates).counted(filtered=len(candidates))

    def with_sequence(self, sequence: int) -> "Packet":
        """At this place in the flow, and with a list of all the candidates that agree."""
        if self.damage is INTACT:
            return self
        rtp, known, damage = self.received.rtp, self.received.bits, self.damage
        flips = [] if damage.payload_flips is None else damage.payload_flips.tolist()
        in_payload = [Candidate(rtp, (*known, damage.payload_bit + flip), flip) for flip in flips]
        agreeing = [e for e in (*damage.candidates, *in_payload) if e.rtp.sequence == sequence]
        return self.with_damage(payload_flips=None).filtered(agreeing)

    def widened(self) -> "Packet":
        """With its reserve in place of its candidates, if it has one."""
        if not (more := list(self.damage.reserve)):
            return self
        wider = self.with_damage(candidates=more, reserve=())
        return wider.counted(filtered=self.stages.filtered + len(more))
