"""Choosing among the candidates of one packet, by decoding them if nothing cheaper tells."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Container, Iterator, Sequence

import numpy as np

from vld_jax.receiver.packets import Candidate, Packet
from vld_jax.receiver.playback.trials import TrialDecoder
from vld_jax.receiver.playback.worker import Trial
from vld_jax.receiver.report import ONLY
from vld_jax.scoring.scorer import Scorer
from vld_jax.video.picture import YuvPicture

UnitWith = Callable[[Candidate], list[bytes]]  # The access unit, with one version of the packet
Choice = tuple[Candidate, str]  # And what decided it


@dataclasses.dataclass
class Chooser:
    decoder: TrialDecoder
    load_scorer: Callable[[], Scorer]
    familiar: Container[bytes]

    @functools.cached_property
    def _scorer(self) -> Scorer:
        return self.load_scorer()

    def first(self, packet: Packet, unit_with: UnitWith) -> Choice | None:
        """The conventional rule: the first candidate that gives a picture."""
        packet.stages.decoded = 0
        for candidate in packet.candidates:
            packet.stages.decoded += 1
            if next(self.decoder.trials([unit_with(candidate)])):
                return candidate, ONLY if len(packet.candidates) == 1 else "first"
        return None

    def best(
        self, packet: Packet, survivors: Sequence[Candidate], unit_with: UnitWith, checked: bool
    ) -> Choice | None:
        """`checked` survivors have passed the slice check. Others must at least decode in full."""
        if len(survivors) == 1 and (checked or packet.failed_check == "fcs"):
            return survivors[0], ONLY
        marks = [packet.codec.novelty(unit_with(each), self.familiar) for each in survivors]
        likely = [each for each, mark in zip(survivors, marks, strict=True) if mark == min(marks)]
        likely.sort(key=lambda each: each.flip is not None)  # On a tie, leave the payload alone.
        distinct: dict[bytes, Candidate] = {}
        for each in likely:
            distinct.setdefault(
                _digest(filter(packet.codec.affects_picture, unit_with(each))), each
            )
        if len(distinct) == 1 and checked:
            return likely[0], "context" if len(likely) == 1 else "order"
        packet.stages.decoded = len(distinct)
        choice = self._by_decoding(list(distinct.values()), unit_with)
        return choice or ((likely[0], "order") if checked else None)

    def _by_decoding(self, candidates: list[Candidate], unit_with: UnitWith) -> Choice | None:
        """Pictures pass through one at a time, as there may be hundreds."""
        trials = zip(candidates, self.decoder.trials(map(unit_with, candidates)), strict=True)
        scores: dict[bytes, tuple[float, Candidate]] = {}
        held: list[tuple[bytes, Candidate, Trial]] = []
        complete = ((each, trial) for each, trial in trials if trial and trial.is_complete)
        count = 0
        for candidate, trial in complete:
            if trial.hash_matches:
                return candidate, "hash"
            count += 1
            look = _digest([trial.picture.to_bytes()])
            if look not in scores and all(look != other for other, _, _ in held):
                held.append((look, candidate, trial))
            if len(held) == 16:
                scores |= dict(self._score(held))
                held = []
        if len(held) == 1 and not scores:
            return held[0][1], "decoding" if count == 1 else "order"
        scores |= dict(self._score(held))
        return (max(scores.values(), key=lambda pair: pair[0])[1], "scorer") if scores else None

    def _score(
        self, held: list[tuple[bytes, Candidate, Trial]]
    ) -> Iterator[tuple[bytes, tuple[float, Candidate]]]:
        if held:
            pictures: list[YuvPicture] = [trial.picture for _, _, trial in held]
            previous = held[0][2].previous
            if previous and any(each.shape != previous.shape for each in pictures):
                previous = None
            values = np.nan_to_num(self._scorer.score(pictures, previous), nan=-np.inf)
            yield from ((look, (v, each)) for (look, each, _), v in zip(held, values, strict=True))


def _digest(parts: Iterator[bytes] | Sequence[bytes]) -> bytes:
    return hashlib.blake2b(b"\0\0\1".join(parts)).digest()
