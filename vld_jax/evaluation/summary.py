"""From the answers to single lists to the papers' measures."""

import collections
import dataclasses
import functools
import itertools
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from vld_jax.data.lists import KINDS, CandidateList, short_list
from vld_jax.evaluation.contrasts import Term, contrast
from vld_jax.evaluation.measures import accuracy_interval, chosen_index
from vld_jax.evaluation.trials import Answer, Facts

Row = dict[str, Any]

FLOOR, CEILING = "random", "full-reference"
LENGTHS = ("full", "short")
_PAPER_PIXELS = 1920 * 1024


def members(facts: Facts, lists: str, check: bool) -> list[int]:
    """The candidates that a scorer chooses among."""
    present = list(range(len(facts.betas)))
    if lists == "short":
        present = [0, *(1 + place for place in short_list(facts.betas[1:]))]
    if lists in ("lost", "garbled"):
        present = [0, *(i for i in present[1:] if facts.has_lost[i] == (lists == "lost"))]
    return [i for i in present if not (check and facts.rejections[i])] or present


def choice(facts: Facts, answer: Answer, lists: str, check: bool) -> int:
    among = members(facts, lists, check)
    is_intact, scores = np.take(facts.is_intact, among), np.take(answer.scores, among)
    return among[chosen_index(is_intact.tolist(), scores)]


def outcomes(
    facts: Sequence[Facts], seeds: Sequence[Sequence[Answer]], lists: str, check: bool
) -> dict[str, np.ndarray]:
    """For each seed and list: whether the choice is `right`, and the `psnr` and `yuv_psnr` lost."""

    def outcome(own: Facts, answer: Answer) -> tuple[float, float, float]:
        at = choice(own, answer, lists, check)
        return own.is_intact[at], own.psnr[0] - own.psnr[at], own.yuv_psnr[0] - own.yuv_psnr[at]

    values = np.array([list(map(outcome, facts, answers)) for answers in seeds], float)
    return dict(zip(("right", "psnr", "yuv_psnr"), np.moveaxis(values, -1, 0), strict=True))


def median_cost(facts: Iterable[Facts], answers: Iterable[Answer]) -> float:
    """CPU seconds for a list at 1920×1024: the median over lists, scaled by their pixels."""
    pairs = zip(facts, answers, strict=True)
    return statistics.median(each.cpu_seconds * _PAPER_PIXELS / own.pixels for own, each in pairs)


@dataclasses.dataclass
class Evaluation:
    """`lists` and `facts` are in one order, but `lists` may end early.

    A model has answers, by index, for whole datasets.
    """

    lists: Sequence[CandidateList]
    facts: list[Facts]
    answers: dict[str, dict[int, Answer]]
    checked: bool = True
    lengths: Sequence[str] = LENGTHS  # The first is the headline.
    # The videos that were not evaluated, each with the models that have seen it
    left_out: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    # Each method's models, which differ only in their seeds. By default each model is one.
    methods: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    sizes: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)  # By model

    def protocols(self) -> list[tuple[str, bool]]:
        return list(itertools.product(self.lengths, (False, True) if self.checked else (False,)))

    def groups(self, answers: Iterable[int] | None = None) -> Iterator[tuple[Row, list[int]]]:
        """The lists of each recipe, QP and kind, or those that were answered."""
        found = collections.defaultdict(list)
        for index in range(len(self.facts)) if answers is None else answers:
            facts = self.facts[index]
            found[facts.recipe, facts.qp, facts.kind].append(index)
        recipes = list(dict.fromkeys(facts.recipe for facts in self.facts))
        kinds = list(dict.fromkeys([*KINDS, *(facts.kind for facts in self.facts)]))
        for recipe, qp, kind in sorted(
            found, key=lambda k: (recipes.index(k[0]), -k[1], kinds.index(k[2]))
        ):
            named = {"recipe": recipe} if any(recipes) else {}
            yield {"qp": qp, "kind": kind, **named}, found[recipe, qp, kind]

    def results(self) -> list[Row]:
        ceiling = {index: Answer(facts.psnr) for index, facts in enumerate(self.facts)}
        rows = []
        for model, answers in {**self.answers, CEILING: ceiling, FLOOR: None}.items():
            for (group, at), (lists, check) in itertools.product(
                self.groups(answers), self.protocols()
            ):
                facts = [self.facts[i] for i in at]
                chosen = [
                    [choice(f, answers[i], lists, check)] if answers else members(f, lists, check)
                    for i, f in zip(at, facts, strict=True)
                ]
                protocol = {"lists": lists, "check": check}
                rows.append({"model": model, **group, **protocol, **measures(facts, chosen)})
        return rows

    def method_results(self) -> list[Row]:
        """For each method that has several seeds, its mean result without the check."""
        return [
            {"method": method, **group, "lists": lists, "seeds": len(self.methods[method])}
            | self._contrast({method: 1}, at, lists, "accuracy", self._outcomes)
            for method in self.methods
            if len(self.methods[method]) > 1
            for (group, at), lists in itertools.product(
                self.groups(self._answered(method)), self.lengths
            )
        ]

    def differences(self) -> list[Row]:
        """For each pair of methods, how much the later one's accuracy and S̄_diff are higher."""
        rows, found = [], functools.cache(self._outcomes)
        for against, model in itertools.combinations(self.methods or self.answers, 2):
            groups = self.groups(self._answered(model, against))
            for (group, at), lists in itertools.product(groups, self.lengths):
                names = {"model": model, "against": against, **group, "lists": lists}
                rows.append(
                    names | self._contrast({model: 1, against: -1}, at, lists, "difference", found)
                )
        return rows

    def _seeds(self, method: str) -> list[dict[int, Answer]]:
        return [self.answers[model] for model in self.methods.get(method, [method])]

    def _answered(self, *methods: str) -> list[int]:
        """The lists that all their seeds have answered."""
        return sorted(set.intersection(*(set(each) for m in methods for each in self._seeds(m))))

    def _outcomes(self, method: str, at: tuple[int, ...], lists: str) -> dict[str, np.ndarray]:
        seeds = [[answers[index] for index in at] for answers in self._seeds(method)]
        return outcomes([self.facts[index] for index in at], seeds, lists, check=False)

    def _contrast(
        self,
        weights: dict[str, int],
        at: list[int],
        lists: str,
        name: str,
        found: Callable[..., Any],
    ) -> Row:
        videos, row = [self.facts[index].video for index in at], dict[str, float]()
        columns = {"right": (name, "low", "high"), "psnr": ("s_diff", "s_diff_low", "s_diff_high")}
        for measure, keys in columns.items():
            terms = [
                Term(w, found(method, tuple(at), lists)[measure]) for method, w in weights.items()
            ]
            row.update(zip(keys, contrast(terms, videos, measure == "right"), strict=True))
        return row

    def by_beta(self) -> list[Row]:
        """How often the intact picture outscores a different picture with that β."""
        rows = []
        parts = ((m, a, *group) for m, a in self.answers.items() for group in self.groups(a))
        for model, answers, group, at in parts:
            wins = collections.defaultdict(list)
            for facts, scores in ((self.facts[i], answers[i].scores) for i in at):
                for beta, same, score in zip(facts.betas, facts.is_intact, scores, strict=True):
                    if beta is not None and not same:
                        wins[beta].append((scores[0] > score, facts.video))
            rows += [
                {"model": model, **group, "beta": beta / 100, "count": len(won)}
                | dict(
                    zip(("accuracy", "low", "high"), _share(*zip(*won, strict=True)), strict=True)
                )
                for beta, won in sorted(wins.items())
            ]
        return rows

    def slice_check(self) -> list[Row]:
        rows = []
        for group, at in self.groups() if self.checked else ():
            facts = [self.facts[i] for i in at]
            damaged = [
                p for f in facts for p in zip(f.rejections[1:], f.is_intact[1:], strict=True)
            ]
            left = ([f.is_intact[i] for i in members(f, "full", True)] for f in facts)
            counts = {
                "damaged": len(damaged),
                "rejected": sum(bool(reason) for reason, _ in damaged),
                "passed_but_same_picture": sum(same and not reason for reason, same in damaged),
                "intact_rejected": sum(bool(f.rejections[0]) for f in facts),
                "lists": len(facts),
                "only_intact_left": sum(map(all, left)),
            }
            reasons = collections.Counter(reason for reason, _ in damaged if reason)
            rows.append(group | counts | {"reasons": dict(reasons.most_common())})
        return rows

    def cost(self) -> dict[str, float]:
        return {
            model: median_cost((self.facts[index] for index in answers), answers.values())
            for model, answers in self.answers.items()
        }

    def document(self) -> dict[str, Any]:
        return {
            "results": self.results(),
            "methods": self.method_results(),
            "differences": self.differences(),
            "slice_check": self.slice_check(),
            "by_beta": self.by_beta(),
            "cpu_seconds": self.cost(),
            "sizes": self.sizes,
            "left_out": [{"video": name, "seen_by": by} for name, by in self.left_out.items()],
        }


def _share(right: Sequence[bool], videos: Sequence[str]) -> tuple[float, float, float]:
    return statistics.fmean(right), *accuracy_interval(right, videos)


def measures(facts: list[Facts], chosen: list[list[int]]) -> Row:
    """Equation 7. Several choices for a list count equally, which gives a random one's mean."""

    def of_choices(name: str) -> list[float]:
        return [np.take(getattr(f, name), c).mean() for f, c in zip(facts, chosen, strict=True)]

    right = of_choices("is_intact")
    low, high = accuracy_interval(right, [f.video for f in facts])
    row = {"count": len(right), "right": float(sum(right)), "accuracy": statistics.fmean(right)}
    row |= {"low": low, "high": high}
    for name, suffix in (("psnr", ""), ("yuv_psnr", "_yuv")):
        intact = statistics.fmean(getattr(f, name)[0] for f in facts)
        system = statistics.fmean(of_choices(name))
        values = {"s_intact": intact, "s_system": system, "s_diff": abs(intact - system)}
        row |= {key + suffix: value for key, value in values.items()}
    return row
