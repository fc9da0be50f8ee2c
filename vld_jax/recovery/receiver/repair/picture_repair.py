"""Repairs the damaged packets of one picture, by list decoding or by the conventional rule."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Sets, updated
from vld_jax.recovery.list_decoding.decoder import Decision, list_decode
from vld_jax.recovery.list_decoding.judge import ONLY, Judge
from vld_jax.recovery.list_decoding.priors import ALIGNMENT_PADDING, PriorLearner
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet, most_proof
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.recovery.receiver.repair.picture_search import Findings, PictureSearch
from vld_jax.recovery.receiver.repair.picture_source import PictureSource
from vld_jax.recovery.receiver.repair.run_search import Outcome
from vld_jax.recovery.receiver.settings import Settings

_TIME_TO_DECODE = 0.05  # Seconds. With less left, survivors are not decoded.
_MOST_FAMILIAR = 4096


@dataclasses.dataclass
class Failures:
    """The runs of a picture that could not be repaired."""

    failed: set[Run]
    likeliest_beginning: Callable[[Run], bytes] | None = None

    def beginning(self, run: Run) -> bytes:
        """Of a failed slice: as far as checks vouch for it, or the reader's evidence."""
        certain = list(itertools.takewhile(lambda packet: packet.certain, run.packets))
        sure = b"".join(dataclasses.replace(run, packets=certain).nals()[:1] if certain else [])
        likely = self.likeliest_beginning(run) if self.likeliest_beginning and run.damaged else b""
        return max(sure, likely, key=len)


class Repaired(NamedTuple):
    picture: PicturePackets  # Its damaged packets now have their choices.
    failures: Failures


@dataclasses.dataclass
class PictureRepairer:
    settings: Settings
    judge: Judge
    familiar: set[bytes]
    learner: PriorLearner = dataclasses.field(default_factory=PriorLearner)
    deadline: Callable[[float], float] = lambda captured: math.inf  # By `time.monotonic`
    can_search: Callable[[], bool] = lambda: True

    def repair(self, picture: PicturePackets, sets: Sets) -> Repaired:
        if not any(run.damaged for run in picture.runs):
            return Repaired(picture, Failures({run for run in picture.runs if not run.whole}))
        if not self.can_search():
            return Repaired(
                picture, Failures({e for e in picture.runs if e.damaged or not e.whole})
            )
        picture = self._without_unprovable(picture, sets)
        if self.settings.select == "best":
            return self._by_list_decoding(picture, sets)
        return self._by_first_that_decodes(picture)

    def _without_unprovable(self, picture: PicturePackets, sets: Sets) -> PicturePackets:
        """An unlikely candidate stays only if the slice check is sharp enough to prove it."""
        runs = list(picture.runs)
        for index, run in enumerate(runs):
            if any(each.proof_needed > 0 for packet in run.damaged for each in packet.candidates):
                in_force = sets
                for other in runs:
                    if not other.has_picture_data:
                        in_force = updated(in_force, other.nals())
                keep = functools.partial(_provable, self._is_read(run, in_force), in_force)
                runs[index] = run.with_damaged(keep)
        return dataclasses.replace(picture, runs=runs)

    def _is_read(self, run: Run, sets: Sets) -> bool:
        """Whether the slice check will read it."""
        if not (self.settings.select == "best" and run.has_picture_data and sets.picture):
            return False
        heads = [nal[:4096] for nal in run.nals()]
        return not run.syntax.check_picture(heads, sets, whole=False).abstention

    def _by_list_decoding(self, picture: PicturePackets, sets: Sets) -> Repaired:
        padding, sets = self.learner.padding(), sets.copy()
        sets.padding = padding or 0
        heads = [piece for run in picture.runs if run.first.opens for piece in run.first.pieces]
        slices = list(filter(picture.syntax.is_slice, heads))
        priors = self.learner.priors_for(picture.syntax, sets, slices)
        deadline = self.deadline(picture.runs[-1].packets[-1].time)
        search = PictureSearch(picture, sets, self.familiar, self.settings.budget, priors, deadline)
        findings = search.run()
        failed = (run for run, outcome in findings.outcomes.items() if outcome.survivors is None)
        if padding is None and any(not run.is_beyond_repair for run in failed):
            sets.padding = ALIGNMENT_PADDING  # It is too early to know that this sender adds none.
            findings = search.run()
        source = PictureSource(findings, deadline - _TIME_TO_DECODE)
        list_decode(source, lambda: self.judge)
        settled, failed_runs = source.settled()
        passed = [outcome.survivors is not None for outcome in findings.outcomes.values()]
        usable = list(itertools.compress(settled.runs, passed))
        beginning = functools.partial(search.likeliest_beginning, usable=usable)
        return Repaired(settled, Failures(failed_runs, beginning))

    def _by_first_that_decodes(self, picture: PicturePackets) -> Repaired:
        outcomes = {run: Outcome(None if run.is_beyond_repair else {}) for run in picture.runs}
        source = PictureSource(Findings(picture, outcomes, {}, {}), math.inf)
        for run in (run for run in picture.runs if not run.is_beyond_repair):
            for packet in run.damaged:
                unit_with = functools.partial(source.unit_with, packet)
                source.settle(packet, decision := first_that_decodes(self.judge, packet, unit_with))
                if not decision.option:
                    break
        settled, failed = source.settled()
        return Repaired(settled, Failures(failed))

    def remember(self, nals: list[bytes]) -> None:
        if len(self.familiar) < _MOST_FAMILIAR:
            syntax = self.judge.decoder.syntax
            for nal in nals:
                is_set = syntax.is_parameter_set(nal)
                self.familiar.add(nal if is_set else nal[: syntax.header_size])


def first_that_decodes(
    judge: Judge, packet: Packet, unit_with: Callable[[Candidate], list[bytes]]
) -> Decision[Candidate]:
    """The conventional rule, with no slice check."""
    for count, candidate in enumerate(packet.candidates, 1):
        if next(judge.decoder.trials([unit_with(candidate)])):
            return Decision(candidate, ONLY if len(packet.candidates) == 1 else "first", count)
    return Decision(None, None, len(packet.candidates))


def _provable(is_read: bool, sets: Sets, packet: Packet) -> Packet:
    def proof(candidate: Candidate) -> int:
        return most_proof(candidate.bursts, sets.is_arithmetic) if is_read else 0

    return packet.with_candidates([e for e in packet.candidates if e.proof_needed <= proof(e)])
