"""A study's stored rows, and the estimates that its tables and claims are made of."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.data.lists import CandidateList
from vld_jax.evaluation.contrasts import Estimate, Term, contrast, pooled_spread
from vld_jax.evaluation.evaluate import Joined
from vld_jax.evaluation.measures import Spread
from vld_jax.evaluation.summary import Evaluation, outcomes
from vld_jax.evaluation.trials import Answer, Facts
from vld_jax.experiments import grid
from vld_jax.experiments.results_folder import ResultsFolder, StoredRow
from vld_jax.support.errors import InputError
from vld_jax.training.variants import VARIANTS, architecture

AGGREGATED_BY = "cnn_nl"  # The model of Table 1


class Protocol(NamedTuple):
    kind: str
    lists: str = "full"  # Or "short", or only the damaged candidates that are "lost" or "garbled"
    check: bool = False


class Study:
    """A method is named as its first seed's row is, such as `cnn_dctt` or `cnn_dctt_rcpl@qp22`."""

    def __init__(self, folder: ResultsFolder) -> None:
        keys, self.about = folder.index()
        stored = {name: folder.row(name, keys[name]) for name in grid.ROWS if name in keys}
        self.rows = {name: row for name, row in stored.items() if row and not row.not_run}
        self._reasons = {name: row.not_run for name, row in stored.items() if row and row.not_run}
        self.facts: dict[str, list[Facts]] = {}
        for dataset in dict.fromkeys(grid.ROWS[name].lists for name in self.rows):
            if not (lists := folder.lists(dataset)):
                raise InputError(f"{folder.path}: lists/{dataset}.json is missing")
            self.facts[dataset] = lists.facts
        self._outcomes = functools.cache(self._gather_outcomes)

    def not_run(self) -> dict[str, str]:
        """The reason for each row that has no result."""
        missing = (name for name in grid.ROWS if name not in self.rows)
        return {name: self._reasons.get(name, "not finished") for name in missing}

    def seeds(self, method: str) -> list[StoredRow]:
        first = grid.ROWS[method]
        rows = (first._replace(seed=seed) for seed in range(grid.SEEDS.get(first.method, 1)))
        return [self.rows[row.name] for row in rows if row.name in self.rows]

    def facts_of(self, method: str, kind: str) -> list[Facts]:
        return [each for each in self.facts.get(grid.ROWS[method].lists, ()) if each.kind == kind]

    def estimate(
        self, weights: Mapping[str, float], protocol: Protocol, measure: str = "right"
    ) -> Estimate | None:
        """Of a weighted sum of methods, on the runs that all have. None if one is missing."""
        places = {
            method: {
                (f.video, f.start): at for at, f in enumerate(self.facts_of(method, protocol.kind))
            }
            for method in weights
        }
        shared = sorted(set.intersection(*map(set, places.values())))
        if not shared or not all(map(self.seeds, weights)):
            return None
        terms = [
            Term(
                weight,
                self._outcomes(method, protocol)[measure][
                    :, [places[method][run] for run in shared]
                ],
                self._spread_of_its_kind(method, protocol, measure),
            )
            for method, weight in weights.items()
        ]
        return contrast(terms, [video for video, _ in shared], of_shares=measure == "right")

    def _gather_outcomes(self, method: str, protocol: Protocol) -> dict[str, np.ndarray]:
        facts = self.facts[grid.ROWS[method].lists]
        at = [index for index, each in enumerate(facts) if each.kind == protocol.kind]
        answers = [[row.answers[index] for index in at] for row in self.seeds(method)]
        return outcomes([facts[index] for index in at], answers, protocol.lists, protocol.check)

    def _spread_of_its_kind(self, method: str, protocol: Protocol, measure: str) -> Spread | None:
        """How much seeds differ among the methods of its architecture that have several."""
        if (variant := grid.ROWS[method].method) not in VARIANTS:
            return None
        alike = (each for each in grid.SEEDS if architecture(each) == architecture(variant))
        finished = (each for each in alike if self.seeds(each))
        return pooled_spread([self._outcomes(each, protocol)[measure] for each in finished])

    def evaluation(self, pictures: Mapping[str, Sequence[CandidateList]]) -> Evaluation:
        """Of all rows. Only the datasets in `pictures` can show their wrong choices."""
        facts: list[Facts] = []
        starts: dict[str, int] = {}
        for dataset in (name for name in grid.DATASETS if name in self.facts):
            starts[dataset] = len(facts)
            facts += self.facts[dataset]
        answers: dict[str, dict[int, Answer]] = {}
        methods: dict[str, list[str]] = {}
        sizes: dict[str, dict[str, float]] = {}
        for name, stored in self.rows.items():
            row = grid.ROWS[name]
            if row.model_name not in answers:
                methods.setdefault(row._replace(seed=0).model_name, []).append(row.model_name)
            answers.setdefault(row.model_name, {}).update(
                enumerate(stored.answers, starts[row.lists])
            )
            sizes[row.model_name] = {
                n: stored.notes[n] for n in ("parameters", "gflop") if n in stored.notes
            }
        shown = Joined(
            [pictures[name] for name in itertools.takewhile(pictures.__contains__, starts)]
        )
        return Evaluation(shown, facts, answers, methods=methods, sizes=sizes)
