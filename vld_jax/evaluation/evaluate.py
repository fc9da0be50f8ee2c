"""Evaluating scorers on a built dataset, or on videos."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from vld_jax.data.database import Database, build_from_sources
from vld_jax.data.lists import CandidateList, short_list
from vld_jax.data.sources import Source, find_sources
from vld_jax.data.splits import folder_split
from vld_jax.evaluation.seen import SeenVideos
from vld_jax.evaluation.summary import LENGTHS, Evaluation
from vld_jax.evaluation.trials import Answer, Facts, ask, gather_facts
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import progress
from vld_jax.support.cores import core_count
from vld_jax.support.outputs import PathLike

_MOST_LISTS_AT_ONCE = 16


class Joined(Sequence[CandidateList]):
    """Several splits as one, still read on demand."""

    def __init__(self, parts: Sequence[Sequence[CandidateList]]) -> None:
        self._places = [(part, index) for part in parts for index in range(len(part))]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        part, place = self._places[index]
        return part[place]


class _Chosen(Sequence[CandidateList]):
    """Those of the lists that were evaluated, as they were evaluated. It reads them on demand."""

    def __init__(self, lists: Sequence[CandidateList], places: list[int], short: bool) -> None:
        self._lists, self._places, self._short = lists, places, short

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        item = self._lists[self._places[index]]
        return _shortened(item) if self._short else item


def _shortened(item: CandidateList) -> CandidateList:
    places = short_list([each.beta for each in item.damaged])
    return dataclasses.replace(item, damaged=tuple(item.damaged[at] for at in places))


def evaluate_models(
    scorers: Mapping[str, Scorer],
    lists: Sequence[CandidateList],
    check: bool = True,
    short: bool = False,
    *,
    include_seen: bool = False,
) -> Evaluation:
    """With `short`, the candidates that only full lists have are not scored.

    Without `include_seen`, the videos that trained or validated any of the scorers are left out.
    """
    seen, places, facts = SeenVideos(scorers, include_seen), list[int](), list[Facts]()
    answers: dict[str, dict[int, Answer]] = {name: {} for name in scorers}
    for place, item, own_facts in progress(
        _prepared(lists, seen, short, check), "lists", len(lists)
    ):
        if own_facts:
            for name, scorer in scorers.items():
                answers[name][len(facts)] = ask(scorer, item)
            facts.append(own_facts)
            places.append(place)
    seen.require_some(len(places))
    lengths = ("short",) if short else LENGTHS
    return Evaluation(_Chosen(lists, places, short), facts, answers, check, lengths, seen.left_out)


def _prepared(
    lists: Sequence[CandidateList], seen: SeenVideos, short: bool, check: bool
) -> Iterator[tuple[int, CandidateList, Facts | None]]:
    """Each list with its place, and its facts unless it is left out.

    All cores prepare a few lists, and then rest, so that a scorer's CPU time is its own.
    """

    def facts_of(item: CandidateList, is_admitted: bool) -> Facts | None:
        return gather_facts(item, check) if is_admitted else None

    workers = min(core_count(), _MOST_LISTS_AT_ONCE)
    with ThreadPoolExecutor(workers) as pool:
        for start in range(0, len(lists), workers):
            places = range(start, min(start + workers, len(lists)))
            items = [
                _shortened(each) if short else each for each in pool.map(lists.__getitem__, places)
            ]
            facts = list(pool.map(facts_of, items, [seen.admits(each.origin) for each in items]))
            yield from zip(places, items, facts, strict=True)


def stored_lists(data_dir: PathLike | None, configs: Sequence[str], split: str) -> Joined:
    return Joined([Database(data_dir, config).lists(split) for config in configs])


@contextlib.contextmanager
def lists_from_videos(
    videos: PathLike,
    configs: Sequence[str],
    split: str,
    seen: SeenVideos,
    size: tuple[int, int] | None = None,
    **options: Any,
) -> Iterator[Joined]:
    """Built in a temporary folder, from those of the split's videos that `seen` admits."""
    sources = _in_split(find_sources(videos, size), split)
    wanted = [source for source in sources if seen.admits(source.origin)]
    seen.require_some(len(wanted))
    with tempfile.TemporaryDirectory(prefix="vld-") as folder:
        yield Joined(
            [build_from_sources(wanted, folder, c, **options).lists(split) for c in configs]
        )


def _in_split(sources: list[Source], split: str) -> list[Source]:
    """Those in the split's subfolder if there is one, or else those in no split's subfolder."""
    for named in (split, None):
        if found := [source for source in sources if folder_split(source.name) == named]:
            return [dataclasses.replace(source, split=split) for source in found]
    return [source for source in sources if source.split == split]  # A share of train/ validates.
