"""The slice check on the candidates of one run of packets."""

import dataclasses
import itertools
from collections.abc import Sequence

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.codec import Codec, Sets
from vld_jax.bitstream.reading import SliceReader, Verdict
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.receiver.packets import Candidate, Packet
from vld_jax.receiver.repair.search import Search
from vld_jax.receiver.repair.threads import parallel_map
from vld_jax.receiver.repair.versions import Versions
from vld_jax.receiver.runs import Run

Survivors = dict[Packet, list[Candidate]]

_READ_AHEAD = 8  # Bytes: the payload's own header, and what the arithmetic decoder has buffered
_MAX_SOLUTIONS = 64


@dataclasses.dataclass
class Outcome:
    survivors: Survivors | None = None  # None if no version passes
    checked: bool = True  # False if the slice check could not read the stream


@dataclasses.dataclass(frozen=True)
class Validator:
    sets: Sets
    earlier: Sequence[bytes]  # The segments just before the run, from an independent one on
    budget: int
    starts_picture: bool = False
    ends_picture: bool = False
    codec: Codec = DEFAULT_CODEC

    def verdict(self, unit: Sequence[bytes]) -> Verdict:
        if any(not self.codec.is_slice(nal) and not self.codec.is_well_formed(nal) for nal in unit):
            return Verdict("a NAL unit is malformed", offset=2**31)
        if not (slices := list(filter(self.codec.is_slice, unit))):
            return Verdict()
        if self.starts_picture and not self.codec.starts_picture(slices[0]):
            return Verdict("the picture has no first slice", offset=self.codec.header_size + 1)
        whole = self.starts_picture and self.ends_picture
        return self.codec.check_picture([*self.earlier, *unit], self.sets, whole=whole)

    def validate(self, run: Run) -> Outcome:
        if len(run.packets) == 1 and run.whole:
            return self._one_packet(run)
        if not run.has_picture_data:
            if not run.whole or any(packet.hopeless for packet in run.packets):
                return Outcome()
            is_sure = all(len(packet.candidates) == 1 for packet in run.doubtful)
            fails = is_sure and self.verdict(run.nals()).rejected
            return Outcome(None if fails else _all_candidates(run), checked=is_sure)
        return self._fragments(run)

    def _one_packet(self, run: Run) -> Outcome:
        (packet,) = run.packets
        options = list({each.payload: each for each in reversed(packet.candidates)}.values())[::-1]
        as_received = run.nals({packet: packet.received})
        if len(options) > 1 and len(as_received) == 1 and self.codec.is_slice(as_received[0]):
            verdict = self.verdict(as_received)
            if verdict.rejected and verdict.nal_index == len(self.earlier):
                last_bit = 8 * (verdict.offset + _READ_AHEAD)
                options = [each for each in options if (each.flip or 0) <= last_bit]

        def judge(option: Candidate) -> tuple[int, bool]:
            """How many slices it has, or -1 if it fails; and whether they were read."""
            contents = packet.contents(option)
            if not (contents and contents.opens and contents.closes):
                return -1, True
            verdict = self.verdict(contents.pieces)
            count = -1 if verdict.rejected else sum(map(self.codec.is_slice, contents.pieces))
            return count, verdict.abstention is None

        # Passing the slice check is far stronger proof than not being subject to it.
        judged = [(read and n > 0, n, read) for n, read in parallel_map(judge, options)]
        expected_read = not self.verdict(as_received).abstention
        judged = [each if each[2] or not expected_read else (False, -1, True) for each in judged]
        best = max(judged, default=(False, -1, True))
        survivors = [each for each, mark in zip(options, judged, strict=True) if mark == best]
        packet.stages.tried = (packet.stages.tried or 0) + len(options)
        if best[1] < 0:
            return Outcome()
        return Outcome({packet: survivors}, checked=best[2])

    def _fragments(self, run: Run) -> Outcome:
        is_complete = run.whole and not any(packet.hopeless for packet in run.packets)
        if not is_complete:
            return Outcome()
        versions = Versions(run)
        if not versions.slots:
            verdict = self.verdict([versions.base])
            for packet in run.doubtful:
                packet.stages.tried = (packet.stages.tried or 0) + 1
            if verdict.rejected:
                return Outcome()
            return Outcome(_all_candidates(run), checked=not verdict.abstention)
        if not (reader := self._reader()) or self.verdict([versions.base[:4096]]).abstention:
            return Outcome(_all_candidates(run), checked=False)
        search, slots = Search(versions, reader, self.budget), versions.slots

        def passes(choices: Sequence[int]) -> bool:
            return not self.verdict([versions.window(tuple(choices), 0, 2**31)]).rejected

        found = next(filter(passes, itertools.islice(search.solutions(), _MAX_SOLUTIONS)), None)
        survivors = _all_candidates(run)
        for index, rivals in enumerate(search.rivals(found) if found else ()):
            assert found
            kept = [each for each in rivals if passes([*found[:index], each, *found[index + 1 :]])]
            slot = slots[index]
            survivors[slot.packet] = [slot.options[each] for each in (found[index], *kept)]
        tried = {slot.packet: len(slot.tried) for slot in slots}
        for packet in run.doubtful:
            packet.stages.tried = (packet.stages.tried or 0) + tried.get(packet, 1)
        return Outcome(survivors if found else None)

    def salvage(self, run: Run) -> bytes:
        """The beginning of a slice that cannot be made whole, with the likeliest repairs."""
        versions, reader = Versions(run), self._reader()
        if not (reader and run.first.opens and len(run.first.pieces) == 1):
            return b""
        search = Search(versions, reader, self.budget)
        next(search.solutions(), None)
        return versions.window(search.best_choices, 0, search.best_offset)

    def _reader(self) -> SliceReader | None:
        try:
            return self.codec.slice_reader(self.sets, self.earlier)
        except (Malformed, Unsupported):
            return None


def _all_candidates(run: Run) -> Survivors:
    return {packet: list(packet.candidates) for packet in run.doubtful}
