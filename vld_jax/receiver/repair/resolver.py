"""Settles each damaged packet of a picture: validate, and then select."""

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable

from vld_jax.bitstream.codec import Sets, updated
from vld_jax.receiver.packets.packet import Candidate, Packet, most_proof
from vld_jax.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.receiver.repair.choose import Choice, Chooser
from vld_jax.receiver.repair.picture import Outcomes, PictureValidator
from vld_jax.receiver.settings import Settings
from vld_jax.restoring.lessons import ALIGNMENT_PADDING, Lessons

_TIME_TO_DECODE = 0.05  # Seconds. With less left, survivors are not decoded.


@dataclasses.dataclass
class Resolution:
    failed: set[Run]
    salvage: Callable[[Run], bytes] | None = None

    def beginning(self, run: Run) -> bytes:
        """Of a failed slice: as far as checks vouch for it, or the reader's evidence."""
        certain = list(itertools.takewhile(lambda packet: packet.certain, run.packets))
        sure = b"".join(dataclasses.replace(run, packets=certain).nals()[:1] if certain else [])
        likely = self.salvage(run) if self.salvage and run.doubtful else b""
        return max(sure, likely, key=len)


@dataclasses.dataclass
class Resolver:
    settings: Settings
    chooser: Chooser
    familiar: set[bytes]
    lessons: Lessons = dataclasses.field(default_factory=Lessons)
    deadline: Callable[[float], float] = lambda captured: math.inf  # By `time.monotonic`

    def resolve(self, picture: PicturePackets, sets: Sets) -> Resolution:
        runs = picture.runs
        for run in runs:
            if any(each.doubt > 0 for packet in run.doubtful for each in packet.candidates):
                self._drop_unprovable(run, picture, sets)
        failed = {run for run in runs if run.is_beyond_repair}
        resolution = Resolution(failed)
        if not any(run.doubtful for run in runs):
            return resolution
        if self.settings.select == "best":
            return self._select_best(picture, sets)
        for run in runs:
            for packet in run.doubtful:
                if run not in failed:
                    unit_with = functools.partial(_unit, runs, failed, packet)
                    _settle(run, packet, self.chooser.first(packet, unit_with), failed)
        return resolution

    def _drop_unprovable(self, run: Run, picture: PicturePackets, sets: Sets) -> None:
        for other in picture.runs:
            sets = sets if other.has_picture_data else updated(sets, other.nals())
        is_read = False
        if self.settings.select == "best" and run.has_picture_data and sets.picture:
            verdict = run.codec.check_picture([nal[:4096] for nal in run.nals()], sets, whole=False)
            is_read = not verdict.abstention
        for packet in run.doubtful:
            packet.candidates = [
                each
                for each in packet.candidates
                if each.doubt <= is_read * most_proof(each.bursts, sets.is_arithmetic)
            ]

    def _select_best(self, picture: PicturePackets, sets: Sets) -> Resolution:
        validator, outcomes = self._validate(picture, sets)
        failed = {run for run, outcome in outcomes.items() if outcome.survivors is None}
        deadline = validator.deadline - _TIME_TO_DECODE
        # Each packet is chosen with the others held still, so their costs add and do not multiply.
        for run, outcome in outcomes.items():
            for packet in run.doubtful:
                survivors = (outcome.survivors or {}).get(packet, [])
                if packet.stages.tried is not None and outcome.checked:
                    packet.stages.passed = len(survivors)
                if run in failed:
                    continue
                choice = None
                is_late = time.monotonic() > deadline
                if (len(survivors) == 1 or _is_essential(run)) and not (is_late and survivors[1:]):
                    unit_with = functools.partial(_unit, picture.runs, failed, packet)
                    choice = self.chooser.best(
                        packet, survivors, unit_with, outcome.checked, deadline
                    )
                _settle(run, packet, choice, failed)
        return Resolution(failed, functools.partial(validator.salvage, outcomes=outcomes))

    def _validate(self, picture: PicturePackets, sets: Sets) -> tuple[PictureValidator, Outcomes]:
        padding, sets = self.lessons.padding(), sets.copy()
        sets.padding = padding or 0
        heads = [piece for run in picture.runs if run.first.opens for piece in run.first.pieces]
        heads = list(filter(picture.codec.is_slice, heads))
        habits = self.lessons.habits_for(picture.codec, sets, heads)
        deadline = self.deadline(picture.runs[-1].packets[-1].time)
        validator = PictureValidator(
            picture, sets, self.familiar, self.settings.budget, habits, deadline
        )
        outcomes = validator.validate()
        failed = (run for run, outcome in outcomes.items() if outcome.survivors is None)
        if padding is None and any(not run.is_beyond_repair for run in failed):
            sets.padding = ALIGNMENT_PADDING
            outcomes = validator.validate()
        return validator, outcomes

    def remember(self, nals: list[bytes]) -> None:
        if len(self.familiar) < 4096:
            codec = self.chooser.decoder.codec
            for nal in nals:
                self.familiar.add(nal if codec.is_parameter_set(nal) else nal[: codec.header_size])


def _is_essential(run: Run) -> bool:
    """Nothing can tell the versions of another NAL unit apart, so it is better left out."""
    return any(run.codec.affects_picture(n) or run.codec.is_parameter_set(n) for n in run.nals())


def _unit(runs: list[Run], failed: set[Run], packet: Packet, version: Candidate) -> list[bytes]:
    return [nal for run in runs if run not in failed for nal in run.nals({packet: version})]


def _settle(run: Run, packet: Packet, choice: Choice | None, failed: set[Run]) -> None:
    if choice:
        packet.chosen, packet.decided_by = choice
    else:
        failed.add(run)
