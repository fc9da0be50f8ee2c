"""The slice check on the candidates of one run of packets."""

import dataclasses
from collections.abc import Sequence

from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.receiver.pictures.carriers import Run
from vld_jax.receiver.repair.versions import Versions
from vld_jax.restoring.checker import Checker

Survivors = dict[Packet, list[Candidate]]

_READ_AHEAD = 8  # Bytes: the payload's own header, and what the arithmetic decoder has buffered


@dataclasses.dataclass
class Outcome:
    survivors: Survivors | None = None  # None if no version passes
    checked: bool = True  # False if the slice check could not read the stream


class Validator(Checker):
    def validate(self, run: Run) -> Outcome:
        plain = {
            each: each.unchanged
            for each in run.doubtful
            if each.unchanged and each.unchanged in each.candidates
        }
        if run.whole and len(plain) == len(run.doubtful):
            verdict = self.verdict(run.nals(plain))
            if not (verdict.rejected or verdict.abstention):
                return Outcome({packet: [version] for packet, version in plain.items()})
        if self._likeliest_pass(run):
            return Outcome({packet: packet.candidates[:1] for packet in run.doubtful})
        outcome = self._validate(run)
        for packet, survivors in (outcome.survivors or {}).items():
            if outcome.checked and packet.unchanged and packet.unchanged in survivors:
                survivors[:] = [packet.unchanged]
        return outcome

    def _likeliest_pass(self, run: Run) -> bool:
        """A CRC's first candidates are nearly always right, and then a long search is spared."""
        if run.is_beyond_repair or not (
            run.packets[1:] and run.has_picture_data and self.sets.is_arithmetic
        ):
            return False
        if any(each.failed_check != "fcs" or each.whole for each in run.doubtful):
            return False
        verdict = self.verdict(run.nals())
        for packet in run.doubtful:
            packet.stages.tried = (packet.stages.tried or 0) + 1
        return not (verdict.rejected or verdict.abstention)

    def _validate(self, run: Run) -> Outcome:
        if len(run.packets) == 1 and run.whole:
            return self._one_packet(run)
        if run.is_beyond_repair:
            return Outcome()
        if not run.has_picture_data:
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

        def unit_of(option: Candidate) -> Sequence[bytes] | None:
            contents = packet.contents(option)
            return contents.pieces if contents and contents.opens and contents.closes else None

        survivors, checked = self.sift(options, unit_of, as_received)
        packet.stages.tried = (packet.stages.tried or 0) + len(options)
        return Outcome({packet: survivors} if survivors else None, checked)

    def _fragments(self, run: Run) -> Outcome:
        versions = Versions(run)
        # A CRC leaves so few options that the first search tries all that it can reach.
        has_crc = all(each.failed_check == "fcs" for each in run.doubtful)
        found, checked = self.search(versions, 0) if has_crc else self.search(versions)
        if versions.slots and not checked:
            return Outcome(_all_candidates(run), checked=False)
        tried = {slot.packet: len(slot.tried) for slot in versions.slots}
        for packet in run.doubtful:
            packet.stages.tried = (packet.stages.tried or 0) + tried.get(packet, 1)
        if found is None:
            return Outcome()
        pairs = zip(versions.slots, found, strict=True)
        survivors = {slot.packet: [slot.options[each] for each in kept] for slot, kept in pairs}
        return Outcome(_all_candidates(run) | survivors, checked)

    def salvage(self, run: Run) -> bytes:
        """The beginning of a slice that cannot be made whole, with the likeliest repairs."""
        has_beginning = run.first.opens and len(run.first.pieces) == 1
        return self.likeliest_beginning(Versions(run)) if has_beginning else b""


def _all_candidates(run: Run) -> Survivors:
    return {packet: list(packet.candidates) for packet in run.doubtful}
