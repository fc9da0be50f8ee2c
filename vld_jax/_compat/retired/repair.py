"""The receiver's repair as it was released: it left what it learnt in the packets it was given.

That still happens, since packets.py makes each change to a packet in place.
"""

import dataclasses
import math
from collections.abc import Callable, Container, Sequence
from typing import Any

from vld_jax.media.bitstream.codec import Sets
from vld_jax.recovery.list_decoding.judge import Choice, Judge
from vld_jax.recovery.list_decoding.priors import PriorLearner
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet
from vld_jax.recovery.receiver.packets.packet import Choice as PacketChoice
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.recovery.receiver.repair.picture_repair import (
    Failures,
    PictureRepairer,
    first_that_decodes,
)
from vld_jax.recovery.receiver.repair.picture_search import Outcomes, PictureSearch
from vld_jax.recovery.receiver.repair.run_search import Outcome, RunChecker
from vld_jax.recovery.receiver.settings import Settings

UnitWith = Callable[[Candidate], list[bytes]]


class Chooser(Judge):
    def first(self, packet: Packet, unit_with: UnitWith) -> Choice[Candidate] | None:
        decision = first_that_decodes(self, packet, unit_with)
        packet.counted(decoded=decision.decoded)
        return (decision.option, str(decision.decided_by)) if decision.option else None

    def best(
        self,
        packet: Packet,
        survivors: Sequence[Candidate],
        unit_with: UnitWith,
        checked: bool,
        deadline: float = math.inf,
    ) -> Choice[Candidate] | None:
        checked |= len(survivors) == 1 and packet.failed_check == "fcs"
        payload_last = sorted(survivors, key=lambda each: each.flip is not None)
        choice, decoded = self.choose(payload_last, unit_with, checked, deadline)
        packet.counted(decoded=decoded)
        return choice


@dataclasses.dataclass
class _Resolver:
    """Only for the names and the order of the released fields."""

    settings: Settings
    chooser: Judge
    familiar: set[bytes]
    lessons: PriorLearner = dataclasses.field(default_factory=PriorLearner)
    deadline: Callable[[float], float] = lambda captured: math.inf


class Resolver(_Resolver, PictureRepairer):
    can_search = staticmethod(lambda: True)

    judge: Any = property(lambda self: self.chooser)
    learner: Any = property(lambda self: self.lessons)

    def resolve(self, picture: PicturePackets, sets: Sets) -> Failures:
        repaired, failures = self.repair(picture, sets)
        runs = dict(zip(repaired.runs, picture.runs, strict=True))
        return dataclasses.replace(failures, failed={runs[run] for run in failures.failed})


class Validator(RunChecker):
    def validate(self, run: Run) -> Outcome:
        outcome = self.check(run)
        _count_tried(outcome.tried)
        return outcome

    def salvage(self, run: Run) -> bytes:
        return self.beginning_of(run)


@dataclasses.dataclass
class PictureValidator:
    picture: PicturePackets
    sets: Sets
    familiar: Container[bytes]
    budget: int
    habits: Any = None
    deadline: float = math.inf

    def _search(self) -> PictureSearch:
        return PictureSearch(*(getattr(self, field.name) for field in dataclasses.fields(self)))

    def validate(self) -> Outcomes:
        findings = self._search().run()
        _count_tried(findings.tried)
        for packet, version in findings.chosen.items():
            packet.with_fields(choice=PacketChoice(version))
        return dict(zip(self.picture.runs, findings.outcomes.values(), strict=True))

    def salvage(self, run: Run, outcomes: Outcomes) -> bytes:
        usable = [each for each, outcome in outcomes.items() if outcome.survivors is not None]
        return self._search().likeliest_beginning(run, usable)


def _count_tried(tried: dict[Packet, int]) -> None:
    for packet, count in tried.items():
        packet.counted(tried=(packet.stages.tried or 0) + count)
