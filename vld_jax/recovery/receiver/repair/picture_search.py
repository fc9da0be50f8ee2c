"""Searches a picture's runs one after another, each in the setting of those before it."""

import dataclasses
import itertools
import math
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.media.bitstream.codec import Sets, updated
from vld_jax.recovery.list_decoding.checker import since_independent
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.recovery.receiver.repair.run_search import Outcome, RunChecker

_MAX_SET_COMBINATIONS = 24
_BEGINNING_BUDGET = 1000

Outcomes = dict[Run, Outcome]


class Findings(NamedTuple):
    picture: PicturePackets  # Some of its packets may now have other candidates.
    outcomes: Outcomes  # For each of its runs, in order
    chosen: dict[Packet, Candidate]  # For each repairable packet, a candidate that passes
    tried: dict[Packet, int]  # How many candidates the slice check read


@dataclasses.dataclass
class PictureSearch:
    picture: PicturePackets
    sets: Sets  # In force before the picture
    familiar: Container[bytes]
    budget: int
    priors: np.ndarray | None = None
    deadline: float = math.inf

    def __post_init__(self) -> None:
        self._runs = list(self.picture.runs)
        self._chosen: dict[Packet, Candidate] = {}
        self._tried: dict[Packet, int] = {}

    def run(self) -> Findings:
        """Damaged parameter sets can only be judged by the slices that use them."""
        for index, run in enumerate(self._runs):
            if not run.has_picture_data:
                self._replace(index, run.with_damaged(self._with_familiar_version))
        leading = list(itertools.takewhile(lambda run: not run.has_picture_data, self._runs))
        headers = self._search_runs(range(len(leading)), self.sets)
        is_set = self.picture.syntax.is_parameter_set
        damaged_sets = {
            packet: survivors
            for outcome in headers.values()
            for packet, survivors in (outcome.survivors or {}).items()
            if len(survivors) > 1 and any(map(is_set, _nals(packet, survivors[0])))
        }
        outcomes = headers | self._search_slices(headers, self._distinct_choices(damaged_sets))
        self._drop_misfits(outcomes)
        picture = dataclasses.replace(self.picture, runs=list(self._runs))
        return Findings(picture, outcomes, self._chosen, self._tried)

    def likeliest_beginning(self, run: Run, usable: Iterable[Run]) -> bytes:
        """Of a slice that cannot be made whole. `usable` are the runs that passed."""
        checker = self._checker(self._sets_after(usable))
        budget = min(self.budget, _BEGINNING_BUDGET)
        return dataclasses.replace(checker, budget=budget).beginning_of(run)

    def _with_familiar_version(self, packet: Packet) -> Packet:
        """An excerpt with a version that was seen before is taken to be that one."""
        for version in packet.candidates if packet.whole else ():
            if all(nal in self.familiar for nal in _nals(packet, version)):
                return packet.with_candidates([version])
        return packet

    def _replace(self, index: int, run: Run) -> None:
        for old, new in zip(self._runs[index].packets, run.packets, strict=True):
            if old in self._tried:
                self._tried[new] = self._tried.pop(old)
        self._runs[index] = run

    def _checker(
        self, sets: Sets, earlier: Sequence[bytes] = (), whole: bool = False
    ) -> RunChecker:
        known = self.priors, self.deadline
        return RunChecker(
            sets, earlier, self.budget, whole, whole, *known, syntax=self.picture.syntax
        )

    def _distinct_choices(
        self, damaged: dict[Packet, list[Candidate]]
    ) -> Iterator[dict[Packet, Candidate]]:
        """Most versions of a parameter set differ only in what the slice check never reads."""
        kinds, syntax = [], self.picture.syntax
        for packet, survivors in damaged.items():
            # Of equals, the latest change does least harm: a set ends in optional information.
            survivors.sort(
                key=lambda e: (syntax.novelty(_nals(packet, e), self.familiar), -(e.flip or 2**31))
            )
            meanings: dict[str, Candidate] = {}
            for each in survivors:
                parsed = syntax.parameter_sets(_nals(packet, each))
                meanings.setdefault(repr((parsed.sequence, parsed.picture)), each)
            kinds.append(list(enumerate(meanings.values())))
        combinations = itertools.islice(itertools.product(*kinds), 4096)
        ranked = sorted(combinations, key=lambda combination: sum(n for n, _ in combination))
        for combination in ranked[:_MAX_SET_COMBINATIONS]:
            yield dict(zip(damaged, (each for _, each in combination), strict=True))

    def _search_slices(
        self, headers: Outcomes, choices: Iterable[dict[Packet, Candidate]]
    ) -> Outcomes:
        """With the first choice of parameter sets that a slice confirms, or else the likeliest."""

        def search_with(choice: dict[Packet, Candidate]) -> Outcomes:
            self._chosen |= choice
            rest = range(len(headers), len(self._runs))
            return self._search_runs(rest, self._sets_after(_usable(headers)))

        ranked = list(choices)
        for choice in ranked:
            outcomes = search_with(choice)
            if not choice or self._confirms_sets(headers, outcomes):
                return outcomes
        return search_with(ranked[0]) if len(ranked) > 1 else outcomes

    def _confirms_sets(self, headers: Outcomes, outcomes: Outcomes) -> bool:
        checker = self._checker(self._sets_after(_usable(headers)))
        units = (run.nals(self._chosen) for run in _usable(outcomes) if run.has_picture_data)
        return any(checker.confirms(unit) for unit in units)

    def _sets_after(self, runs: Iterable[Run]) -> Sets:
        sets = self.sets
        for run in runs:
            sets = updated(sets, run.nals(self._chosen))
        return sets

    def _search_runs(self, indices: range, sets: Sets) -> Outcomes:
        outcomes = {}
        slice_runs = sum(self._runs[index].has_picture_data for index in indices)
        is_alone = slice_runs == 1 and not self.picture.may_lack_slices
        earlier: list[bytes] = []
        for index in indices:
            run = self._runs[index]
            for packet in run.damaged:
                self._chosen.pop(packet, None)
            earlier = [] if run.packets[0].lost_before else earlier
            checker = self._checker(sets, earlier, is_alone and run.has_picture_data)
            outcome = self._search_run(checker, run)
            if outcome.survivors is None and any(each.damage.reserve for each in run.damaged):
                self._replace(index, run := run.with_damaged(Packet.widened))
                outcome = self._search_run(checker, run)
            outcomes[run] = outcome
            self._chosen |= {
                packet: found[0] for packet, found in (outcome.survivors or {}).items()
            }
            unit = run.nals(self._chosen) if outcome.survivors is not None else []
            sets = updated(sets, unit)
            earlier = since_independent([*earlier, *unit], sets, run.syntax) if unit else []
        return outcomes

    def _search_run(self, checker: RunChecker, run: Run) -> Outcome:
        outcome = checker.check(run) if run.damaged else Outcome({} if run.whole else None)
        for packet, count in outcome.tried.items():
            self._tried[packet] = self._tried.get(packet, 0) + count
        return outcome

    def _drop_misfits(self, outcomes: Outcomes) -> None:
        """Keeps, of several survivors, those with which the picture as a whole passes."""
        usable = _usable(outcomes)
        whole = len(usable) == len(outcomes) and not self.picture.may_lack_slices
        checker = self._checker(self.sets, (), whole)
        slice_runs = [run for run in outcomes if run.has_picture_data]

        def fits(packet: Packet, version: Candidate) -> bool:
            versions = self._chosen | {packet: version}
            return checker.confirms([nal for run in usable for nal in run.nals(versions)])

        for run, outcome in outcomes.items():
            for packet, survivors in (outcome.survivors or {}).items():
                if len(survivors) > 1 and outcome.checked and slice_runs != [run]:
                    survivors[:] = [each for each in survivors if fits(packet, each)] or survivors
                    self._chosen[packet] = survivors[0]


def _usable(outcomes: Outcomes) -> list[Run]:
    return [run for run, outcome in outcomes.items() if outcome.survivors is not None]


def _nals(packet: Packet, version: Candidate) -> Sequence[bytes]:
    contents = packet.contents(version)
    return contents.pieces if contents else ()
