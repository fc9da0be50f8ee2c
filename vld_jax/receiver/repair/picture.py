"""Validates a picture's runs one after another, each in the setting of those before it."""

import dataclasses
import itertools
import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from vld_jax.bitstream.codec import Sets, updated
from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.receiver.repair.validate import Outcome, Validator
from vld_jax.restoring.checker import since_independent

_MAX_SET_COMBINATIONS = 24
_SALVAGE_BUDGET = 1000

Outcomes = dict[Run, Outcome]


@dataclasses.dataclass
class PictureValidator:
    """Leaves each repairable packet's `chosen` at a candidate that passes."""

    picture: PicturePackets
    sets: Sets  # In force before the picture
    familiar: Container[bytes]
    budget: int
    habits: np.ndarray | None = None
    deadline: float = math.inf

    def validate(self) -> Outcomes:
        """Damaged parameter sets can only be judged by the slices that use them."""
        runs, codec = self.picture.runs, self.picture.codec
        for packet in (each for run in runs if not run.has_picture_data for each in run.doubtful):
            known = [e for e in packet.candidates if packet.whole and self._is_familiar(packet, e)]
            packet.candidates = known[:1] or packet.candidates
        leading = list(itertools.takewhile(lambda run: not run.has_picture_data, runs))
        headers = self._validate_runs(leading, self.sets)
        doubtful_sets = {
            packet: survivors
            for outcome in headers.values()
            for packet, survivors in (outcome.survivors or {}).items()
            if len(survivors) > 1 and any(map(codec.is_parameter_set, _nals(packet, survivors[0])))
        }
        tries: list[tuple[dict[Packet, Candidate], Outcomes]] = []
        for choice in self._distinct_choices(doubtful_sets):
            tries.append((choice, self._validate_with(choice, headers)))
            if not choice or self._confirms_sets(headers, tries[-1][1]):
                break
        else:
            if len(tries) > 1:
                tries.append((tries[0][0], self._validate_with(tries[0][0], headers)))
        outcomes = headers | tries[-1][1]
        self._drop_misfits(outcomes)
        return outcomes

    def _is_familiar(self, packet: Packet, version: Candidate) -> bool:
        return all(nal in self.familiar for nal in _nals(packet, version))

    def salvage(self, run: Run, outcomes: Outcomes) -> bytes:
        validator = self._validator(self._sets_after(outcomes))
        return dataclasses.replace(validator, budget=min(self.budget, _SALVAGE_BUDGET)).salvage(run)

    def _validator(
        self, sets: Sets, earlier: Sequence[bytes] = (), whole: bool = False
    ) -> Validator:
        known = self.picture.codec, self.habits, self.deadline
        return Validator(sets, earlier, self.budget, whole, whole, *known)

    def _distinct_choices(
        self, doubtful: dict[Packet, list[Candidate]]
    ) -> Iterator[dict[Packet, Candidate]]:
        """Most versions of a parameter set differ only in what the slice check never reads."""
        kinds, codec = [], self.picture.codec
        for packet, survivors in doubtful.items():
            # Of equals, the latest change does least harm: a set ends in optional information.
            survivors.sort(
                key=lambda e: (codec.novelty(_nals(packet, e), self.familiar), -(e.flip or 2**31))
            )
            meanings: dict[str, Candidate] = {}
            for each in survivors:
                parsed = codec.parameter_sets(_nals(packet, each))
                meanings.setdefault(repr((parsed.sequence, parsed.picture)), each)
            kinds.append(list(enumerate(meanings.values())))
        combinations = itertools.islice(itertools.product(*kinds), 4096)
        ranked = sorted(combinations, key=lambda combination: sum(n for n, _ in combination))
        for combination in ranked[:_MAX_SET_COMBINATIONS]:
            yield dict(zip(doubtful, (each for _, each in combination), strict=True))

    def _validate_with(self, choice: dict[Packet, Candidate], headers: Outcomes) -> Outcomes:
        for packet, candidate in choice.items():
            packet.chosen = candidate
        return self._validate_runs(self.picture.runs[len(headers) :], self._sets_after(headers))

    def _confirms_sets(self, headers: Outcomes, outcomes: Outcomes) -> bool:
        validator = self._validator(self._sets_after(headers))
        usable = [run for run, outcome in outcomes.items() if outcome.survivors is not None]
        units = (run.nals() for run in usable if run.has_picture_data)
        return any(_passes(validator, unit) for unit in units)

    def _sets_after(self, outcomes: Outcomes) -> Sets:
        sets = self.sets
        for run, outcome in outcomes.items():
            sets = updated(sets, run.nals() if outcome.survivors is not None else [])
        return sets

    def _validate_runs(self, runs: Sequence[Run], sets: Sets) -> Outcomes:
        outcomes = {}
        slice_runs = [run for run in runs if run.has_picture_data]
        is_alone = len(slice_runs) == 1 and not self.picture.may_lack_slices
        earlier: list[bytes] = []
        for run in runs:
            for packet in run.packets:
                packet.chosen = None
            earlier = [] if run.packets[0].lost_before else earlier
            alone = is_alone and run.has_picture_data
            validator = self._validator(sets, earlier, alone)
            outcome = (
                validator.validate(run) if run.doubtful else Outcome({} if run.whole else None)
            )
            if outcome.survivors is None and sum(each.widen() for each in run.doubtful):
                outcome = validator.validate(run)
            outcomes[run] = outcome
            for packet, survivors in (outcome.survivors or {}).items():
                packet.chosen = survivors[0]
            unit = run.nals() if outcome.survivors is not None else []
            sets = updated(sets, unit)
            earlier = since_independent([*earlier, *unit], sets, run.codec) if unit else []
        return outcomes

    def _drop_misfits(self, outcomes: Outcomes) -> None:
        """Keeps, of several survivors, those with which the picture as a whole passes."""
        usable = [run for run, outcome in outcomes.items() if outcome.survivors is not None]
        whole = len(usable) == len(outcomes) and not self.picture.may_lack_slices
        validator = self._validator(self.sets, (), whole)
        slice_runs = [run for run in outcomes if run.has_picture_data]
        for run, outcome in outcomes.items():
            for packet, survivors in (outcome.survivors or {}).items():
                if len(survivors) > 1 and outcome.checked and slice_runs != [run]:
                    units = (
                        [n for run in usable for n in run.nals({packet: e})] for e in survivors
                    )
                    passes = (_passes(validator, unit) for unit in units)
                    survivors[:] = list(itertools.compress(survivors, passes)) or survivors
                    packet.chosen = survivors[0]


def _passes(validator: Validator, unit: Sequence[bytes]) -> bool:
    """Wrong parameter sets can make the slice check abstain, which must not count."""
    verdict = validator.verdict(unit)
    return not verdict.rejected and not verdict.abstention


def _nals(packet: Packet, version: Candidate) -> Sequence[bytes]:
    contents = packet.contents(version)
    return contents.pieces if contents else ()
