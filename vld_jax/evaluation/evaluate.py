"""Evaluating scorers on a built dataset, or on videos."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vld_jax.data.database import Database, Records, build_from_sources
from vld_jax.data.lists import CandidateList
from vld_jax.data.sources import find_sources, named_split
from vld_jax.evaluation.summary import LIST_BETAS, Evaluation
from vld_jax.evaluation.trials import ask, gather_facts
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import progress
from vld_jax.support.outputs import PathLike


class Joined(Sequence[CandidateList]):
    """Several splits as one, still read on demand."""

    def __init__(self, parts: Sequence[Records[CandidateList]]) -> None:
        self._places = [(part, index) for part in parts for index in range(len(part))]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        part, place = self._places[index]
        return part[place]


class Shortened(Sequence[CandidateList]):
    def __init__(self, lists: Sequence[CandidateList]) -> None:
        self._lists = lists

    def __len__(self) -> int:
        return len(self._lists)

    def __getitem__(self, index: Any) -> Any:
        item = self._lists[index]
        kept = tuple(each for each in item.damaged if each.beta in LIST_BETAS["short"])
        return dataclasses.replace(item, damaged=kept)


def evaluate_models(
    scorers: Mapping[str, Scorer],
    lists: Sequence[CandidateList],
    check: bool = True,
    short: bool = False,
) -> Evaluation:
    """With `short`, the candidates that only full lists have are not scored."""
    lists, lengths = (Shortened(lists), ("short",)) if short else (lists, tuple(LIST_BETAS))
    evaluation = Evaluation(lists, [], {name: {} for name in scorers}, check, lengths)
    for index, item in enumerate(progress(lists, "lists")):
        evaluation.facts.append(gather_facts(item, check))
        for name, scorer in scorers.items():
            evaluation.answers[name][index] = ask(scorer, item)
    return evaluation


def stored_lists(data_dir: PathLike | None, configs: Sequence[str], split: str) -> Joined:
    return Joined([Database(data_dir, config).lists(split) for config in configs])


@contextlib.contextmanager
def lists_from_videos(
    videos: PathLike,
    configs: Sequence[str],
    split: str,
    size: tuple[int, int] | None = None,
    **options: Any,
) -> Iterator[Joined]:
    """Built in a temporary folder, from every video unless subfolders name the splits."""
    sources = find_sources(videos, size)
    if not any(map(named_split, sources)):
        sources = [dataclasses.replace(source, split=split) for source in sources]
    wanted = [source for source in sources if source.split == split]
    with tempfile.TemporaryDirectory(prefix="vld-") as folder:
        yield Joined(
            [build_from_sources(wanted, folder, c, **options).lists(split) for c in configs]
        )
