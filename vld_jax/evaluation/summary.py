"""From the answers to single lists to the papers' measures."""

import collections
import dataclasses
import functools
import itertools
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vld_jax.data.lists import KINDS, CandidateList, short_list
from vld_jax.evaluation.measures import accuracy_interval, chosen_index, difference_interval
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
    return [i for i in present if not (check and facts.rejections[i])] or present


def choice(facts: Facts, answer: Answer, lists: str, check: bool) -> int:
    among = members(facts, lists, check)
    is_intact, scores = np.take(facts.is_intact, among), np.take(answer.scores, among)
    return among[chosen_index(is_intact.tolist(), scores)]


@dataclasses.dataclass
class Evaluation:
    """`lists` and `facts` are in one order. A model has answers, by index, for whole QPs."""

    lists: Sequence[CandidateList]
    facts: list[Facts]
    answers: dict[str, dict[int, Answer]]
    checked: bool = True
    lengths: Sequence[str] = LENGTHS  # The first is the headline.
    # The videos that were not evaluated, each with the models that have seen it
    left_out: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    def protocols(self) -> list[tuple[str, bool]]:
        return list(itertools.product(self.lengths, (False, True) if self.checked else (False,)))

    def groups(self, answers: dict[int, Answer] | None = None) -> Iterator[tuple[Row, list[int]]]:
        """The lists of each recipe, QP and kind, or those that were answered."""
        found = collections.defaultdict(list)
        for index in answers or range(len(self.facts)):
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

    def differences(self) -> list[Row]:
        """For each pair of models, how much more often the later one is right."""
        rows = []
        right = functools.cache(self._right)
        for (against, theirs), (model, ours) in itertools.combinations(self.answers.items(), 2):
            shared = {index: answer for index, answer in ours.items() if index in theirs}
            for (group, at), lists in itertools.product(self.groups(shared), self.lengths):
                gains = [right(i, model, lists) - right(i, against, lists) for i in at]
                low, high = difference_interval(gains, [self.facts[i].video for i in at])
                names = {"model": model, "against": against, **group, "lists": lists}
                rows.append(
                    names | {"difference": statistics.fmean(gains), "low": low, "high": high}
                )
        return rows

    def _right(self, index: int, model: str, lists: str) -> int:
        facts = self.facts[index]
        return int(facts.is_intact[choice(facts, self.answers[model][index], lists, False)])

    def by_beta(self) -> list[Row]:
        """How often the intact picture outscores a different picture with that β."""
        rows = []
        parts = ((m, a, *group) for m, a in self.answers.items() for group in self.groups(a))
        for model, answers, group, at in parts:
            wins = collections.defaultdict(list)
            for facts, scores in ((self.facts[i], answers[i].scores) for i in at):
                for beta, same, score in zip(facts.betas, facts.is_intact, scores, strict=True):
                    if beta is not None and not same:
                        wins[beta].append(scores[0] > score)
            rows += [
                {"model": model, **group, "beta": beta / 100, "count": len(won)}
                | {"accuracy": statistics.fmean(won)}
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
        """CPU seconds for a list at 1920×1024: the median over lists, scaled by their pixels."""
        return {
            model: statistics.median(
                answer.cpu_seconds * _PAPER_PIXELS / self.facts[index].pixels
                for index, answer in answers.items()
            )
            for model, answers in self.answers.items()
        }

    def document(self) -> dict[str, Any]:
        return {
            "results": self.results(),
            "differences": self.differences(),
            "slice_check": self.slice_check(),
            "by_beta": self.by_beta(),
            "cpu_seconds": self.cost(),
            "left_out": [{"video": name, "seen_by": by} for name, by in self.left_out.items()],
        }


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
