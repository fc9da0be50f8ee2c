"""The slice check on the candidates of one run of packets."""

import dataclasses
from collections.abc import Sequence

from vld_jax.recovery.list_decoding.checker import Checker
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet
from vld_jax.recovery.receiver.pictures.carriers import Run
from vld_jax.recovery.receiver.repair.versions import Versions

SurvivorsByPacket = dict[Packet, list[Candidate]]

_READ_AHEAD = 8  # Bytes: the payload's own header, and what the arithmetic decoder has buffered


@dataclasses.dataclass
class Outcome:
    survivors: SurvivorsByPacket | None = None  # None if no version passes
    checked: bool = True  # False if the slice check could not read the stream
    tried: dict[Packet, int] = dataclasses.field(default_factory=dict)  # Candidates that it read


class RunChecker(Checker):
    def check(self, run: Run) -> Outcome:
        unchanged = {each: each.excerpt.unchanged for each in run.damaged if each.excerpt}
        plain = {p: each for p, each in unchanged.items() if each and each in p.candidates}
        if run.whole and len(plain) == len(run.damaged) and self.confirms(run.nals(plain)):
            return Outcome({packet: [version] for packet, version in plain.items()})
        # A CRC's first candidates are nearly always right, and then a long search is spared.
        tried = dict.fromkeys(run.damaged, 1) if self._has_likely_version(run) else {}
        if tried and self.confirms(run.nals()):
            return Outcome({packet: packet.candidates[:1] for packet in run.damaged}, True, tried)
        outcome = self._search(run)
        for packet, survivors in (outcome.survivors or {}).items():
            if outcome.checked and (version := unchanged.get(packet)) and version in survivors:
                survivors[:] = [version]
        for packet, count in outcome.tried.items():
            tried[packet] = tried.get(packet, 0) + count
        return dataclasses.replace(outcome, tried=tried)

    def confirms(self, unit: Sequence[bytes]) -> bool:
        """Wrong parameter sets can make the slice check abstain, which must not count."""
        verdict = self.verdict(unit)
        return not (verdict.rejected or verdict.abstention)

    def _has_likely_version(self, run: Run) -> bool:
        is_fragmented_slice = len(run.packets) > 1 and run.has_picture_data
        if run.is_beyond_repair or not (is_fragmented_slice and self.sets.is_arithmetic):
            return False
        return all(each.failed_check == "fcs" and not each.whole for each in run.damaged)

    def _search(self, run: Run) -> Outcome:
        if len(run.packets) == 1 and run.whole:
            return self._one_packet(run)
        if run.is_beyond_repair:
            return Outcome()
        if not run.has_picture_data:
            is_sure = all(len(packet.candidates) == 1 for packet in run.damaged)
            fails = is_sure and self.verdict(run.nals()).rejected
            return Outcome(None if fails else _all_candidates(run), checked=is_sure)
        return self._fragments(run)

    def _one_packet(self, run: Run) -> Outcome:
        (packet,) = run.packets
        options = list({each.payload: each for each in reversed(packet.candidates)}.values())[::-1]
        as_received = run.nals({packet: packet.received})
        if len(options) > 1 and len(as_received) == 1 and self.syntax.is_slice(as_received[0]):
            verdict = self.verdict(as_received)
            if verdict.rejected and verdict.nal_index == len(self.earlier):
                last_bit = 8 * (verdict.offset + _READ_AHEAD)
                options = [each for each in options if (each.flip or 0) <= last_bit]

        def unit_of(option: Candidate) -> Sequence[bytes] | None:
            contents = packet.contents(option)
            return contents.pieces if contents and contents.opens and contents.closes else None

        survivors, checked = self.sift(options, unit_of, as_received)
        return Outcome({packet: survivors} if survivors else None, checked, {packet: len(options)})

    def _fragments(self, run: Run) -> Outcome:
        versions = Versions(run)
        # A CRC leaves so few options that the first search tries all that it can reach.
        has_crc = all(each.failed_check == "fcs" for each in run.damaged)
        found, checked = self.search(versions, 0) if has_crc else self.search(versions)
        if versions.slots and not checked:
            return Outcome(_all_candidates(run), checked=False)
        tried = dict.fromkeys(run.damaged, 1)
        tried |= {slot.packet: len(slot.tried) for slot in versions.slots}
        if found is None:
            return Outcome(tried=tried)
        pairs = zip(versions.slots, found, strict=True)
        survivors = {slot.packet: [slot.options[each] for each in kept] for slot, kept in pairs}
        return Outcome(_all_candidates(run) | survivors, checked, tried)

    def beginning_of(self, run: Run) -> bytes:
        """The beginning of a slice that cannot be made whole, with the likeliest repairs."""
        has_beginning = run.first.opens and len(run.first.pieces) == 1
        return self.likeliest_beginning(Versions(run)) if has_beginning else b""


def _all_candidates(run: Run) -> SurvivorsByPacket:
    return {packet: list(packet.candidates) for packet in run.damaged}
