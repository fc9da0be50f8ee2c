"""Candidates for a frame that fails its CRC: from its copies, a few wrong bits, or bursts."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vld_jax.media.captures.link_layers import LinkFrame
from vld_jax.media.link_errors.crc import CRC32, MAX_ERRORS, Pattern, flip_bits
from vld_jax.recovery.list_decoding.candidates.guesses import MOST_BYTES, Guess, Sum
from vld_jax.recovery.list_decoding.candidates.soft import soft_candidates
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.capture.udp import UDP_HEADER, Checksum, Datagram, DatagramReader
from vld_jax.recovery.receiver.packets.packet import Candidate, most_proof
from vld_jax.recovery.receiver.settings import Settings

MAX_BYTES_FOR_CRC = 16384
_CHECKSUM_BITS = 16
_SURE = 16  # Bits by which the checks must exceed a guess's cost, to make it sure
_MARGIN = 8  # The same, for the checks and the slice check together
_MOST_CANDIDATES = 256

Repairs = list[list[Candidate]]  # Each a list of the frame's packets of this flow


@dataclasses.dataclass
class CrcRepairs:
    """The repairs of one frame, which holds several packets if it is an A-MSDU."""

    link: LinkFrame
    flow: Flow
    settings: Settings
    use_checksum: bool
    llrs: np.ndarray | None = None
    generated: int = 0
    certain: bool = False
    _errors: int = 0  # Above 0 once it has searched
    known: Pattern = ()  # The bits that differ from the flow's other frames
    from_copies: Sequence[Guess] = ()
    deadline: float = math.inf
    may_go_deep: bool = True
    went_deep: bool = False

    def likeliest(self) -> Repairs:
        """The search ends at the first repair that is certain. A second call gives nothing."""
        found: dict[Pattern, list[Candidate]] = {}
        for guesses in () if self._errors else self._rounds():
            new = {
                each.pattern: each for each in sorted(guesses)[::-1] if each.pattern not in found
            }
            repairs = [(each, self._repair(each)) for each in reversed(new.values())]
            self.generated += len(repairs)
            found |= {guess.pattern: repair for guess, repair in repairs if repair}
            sure = [
                repair
                for _, repair in repairs
                if repair and repair[0].proof_needed <= _MARGIN - _SURE
            ]
            if len(sure) == 1:
                self.certain, found = True, {(): sure[0]}
            if self.certain:
                break
        self._errors = MAX_ERRORS
        return sorted(found.values(), key=lambda repair: repair[0].proof_needed)[:_MOST_CANDIDATES]

    def _rounds(self) -> Iterator[Iterable[Guess]]:
        body, most = self.link.body, self.settings.max_errors
        if self.llrs is not None:
            # Among so few guesses a wrong one all but never passes a 32-bit check.
            yield (
                Guess(0, each)
                for each in itertools.islice(soft_candidates(body, self.llrs, CRC32), 1)
            )
        yield (each for each in self.from_copies if each.cost < _check_bits(True) - _MARGIN)
        if len(body) > MAX_BYTES_FOR_CRC:
            return
        known = self.known if most == MAX_ERRORS else ()
        fixed = flip_bits(body, known)
        if known and not CRC32.syndrome(fixed):
            yield [Guess(0, known)]
        yield (Guess(0, each) for each in CRC32.patterns(body, 1))
        if most == 1:
            return
        if len(body) > MOST_BYTES or most == 2:
            yield (Guess(_cost_of_bits(2, body), each, 2) for each in CRC32.patterns(body, 2))
        else:
            yield from self._burst_rounds(known, fixed)

    def _burst_rounds(self, known: Pattern, fixed: bytes) -> Iterator[list[Guess]]:
        """`fixed` is the frame with the `known` bits flipped."""
        from vld_jax.recovery.list_decoding.candidates.bursts import (
            BurstSearch,  # Numba is slow to import.
        )

        body, datagrams = self.link.body, self._datagrams(fixed)
        stated = self._checksum(fixed, datagrams)
        checksum = stated or self._usual_checksum(fixed, datagrams)
        search = BurstSearch(fixed, checksum)
        yield _on_top_of(known, search.one_burst(most_cost=_most_cost(1, bool(checksum))))
        for few_bits in (search.two_bits, search.three_bits):
            if time.monotonic() > self.deadline:
                return
            yield (found := _on_top_of(known, few_bits()))
        if checksum and found:  # By luck, under one frame in a hundred has three bits that fit.
            return
        if known or checksum is not stated:  # A header may have changed after all.
            as_it_came = self._checksum(body, self._datagrams(body))
            plain = BurstSearch(body, as_it_came)
            yield plain.one_burst(most_cost=_most_cost(1, bool(as_it_came)))
            yield [*plain.two_bits(), *plain.three_bits()]
        if not self.may_go_deep:
            return
        if time.monotonic() <= self.deadline:
            self.went_deep = True
            yield _on_top_of(known, search.two_bursts(most_cost=_most_cost(2, bool(checksum))))
        for deep in search.deep_rounds if checksum else ():
            if time.monotonic() > self.deadline:
                return
            yield _on_top_of(known, deep())

    def _datagrams(self, body: bytes) -> list[Datagram]:
        return DatagramReader().read(dataclasses.replace(self.link, body=body))

    def _usual_checksum(self, body: bytes, found: list[Datagram]) -> Sum | None:
        """Where the flow's other frames have it, as an error may have hit the headers."""
        if not self.use_checksum or len(self.flow.offsets) != 1 or len(found) > 1:
            return None
        (start,) = self.flow.offsets
        datagram = Datagram(body[start - len(self.flow.addresses) : start], body[start:-4], start)
        if len(datagram.segment) < UDP_HEADER or datagram.checksum is Checksum.ABSENT:
            return None
        return _sum_over(datagram, body)

    def _checksum(self, body: bytes, found: list[Datagram]) -> Sum | None:
        """If the headers agree on where it lies."""
        if not self.use_checksum or len(found) != 1 or found[0].checksum is Checksum.ABSENT:
            return None
        (datagram,) = found
        start, end = datagram.offset, datagram.offset + len(datagram.segment)
        is_plain = body[start - len(datagram.addresses) : start] == datagram.addresses
        if (
            not is_plain
            or int.from_bytes(datagram.segment[4:6]) != end - start
            or end > len(body) - 4
        ):
            return None
        return _sum_over(datagram, body)

    def _repair(self, guess: Guess) -> list[Candidate]:
        cost, pattern, bursts = guess
        if cost > _most_cost(bursts, True):
            return []
        link = dataclasses.replace(self.link, body=flip_bits(self.link.body, pattern))
        ours = [e for e in DatagramReader().read(link) if self.flow.key_of(e) == self.flow.key]
        checksums = {each.checksum for each in ours}
        if self.use_checksum and Checksum.BAD in checksums and len(pattern) > 1:
            return []
        proof_needed = cost + _MARGIN - _check_bits(checksums == {Checksum.GOOD})
        if len(pattern) <= MAX_ERRORS:  # Independent errors are far likelier on some links.
            is_sure = len(pattern) == 1 or (len(pattern), checksums) == (2, {Checksum.GOOD})
            proof_needed = -math.inf if is_sure else min(proof_needed, 0)
        bits, rtps = tuple(map(link.captured_bit, pattern)), list(map(self.flow.rtp_of, ours))
        return [
            Candidate(rtp, bits, None, proof_needed, bursts) for rtp in rtps if rtp and all(rtps)
        ]


def _sum_over(datagram: Datagram, body: bytes) -> Sum:
    """Its addresses lie just before it."""
    start, end = datagram.offset, datagram.offset + len(datagram.segment)
    covered = range(start - len(datagram.addresses), start), range(start, end)
    return Sum.of(body, covered, datagram.residue)


def _check_bits(has_checksum: bool) -> int:
    return CRC32.width + _CHECKSUM_BITS if has_checksum else CRC32.width


def _most_cost(bursts: int, has_checksum: bool) -> float:
    """Of a guess that all the checks together could prove. Thousands that cost more fit a CRC."""
    return _check_bits(has_checksum) + most_proof(bursts) - _MARGIN


def _on_top_of(known: Pattern, guesses: list[Guess]) -> list[Guess]:
    return [each._replace(pattern=tuple(sorted({*each.pattern} ^ {*known}))) for each in guesses]


def _cost_of_bits(count: int, frame: bytes) -> float:
    return math.log2(math.comb(8 * len(frame), count))
