"""Forced choices, read from files with pwcmp's columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from vld_jax.softcast.study.spellings import label_key, usual_spellings
from vld_jax.softcast.study.spreadsheet import read_columns
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming

MAX_CONDITIONS = 1000
MAX_OBSERVERS = 2000

_REQUIRED = ("observer", "condition_A", "condition_B", "is_A_selected")
_OPTIONAL = ("scene", "obvious_winner")

# Spreadsheets write TRUE and FALSE in their own language.
_TRUE = re.compile(r"1([.,]0*)?(e\+0+)?|true|yes|y|wahr|vrai|verdadero|verdadeiro|vero|waar", re.I)
_FALSE = re.compile(r"0([.,]0*)?(e\+0+)?|false|no|n|falsch|faux|falso|onwaar", re.I)


class Vote(NamedTuple):
    """`as_expected` is None unless the pair was an obvious one, put in to check attention."""

    observer: str
    scene: str
    winner: str
    loser: str
    as_expected: bool | None = None


def read_votes(paths: Sequence[Path], encoding: str | None = None) -> list[Vote]:
    """The votes of all the files, as one study."""
    files = _without_earlier_saves(_unify_spellings([(e, _read_file(e, encoding)) for e in paths]))
    appearances = Counter(name for own in files for name in {vote.observer for vote in own})
    if repeated := sorted(name for name, count in appearances.items() if count > 1):
        notice(f"in more than one file, and counted from each: {', '.join(repeated)}")
    votes = [vote for own in files for vote in own]
    with naming(", ".join(map(str, paths))):
        _limit("conditions", len(conditions_of(votes)), MAX_CONDITIONS)
        _limit("observers", len({vote.observer for vote in votes}), MAX_OBSERVERS)
    return votes


def conditions_of(votes: Iterable[Vote]) -> list[str]:
    return sorted({name for vote in votes for name in (vote.winner, vote.loser)})


def _read_file(path: Path, encoding: str | None) -> list[Vote]:
    votes = []
    with naming(path):
        for number, row in read_columns(path, _REQUIRED, _OPTIONAL, encoding):
            with naming(f"line {number}"):
                votes.append(_parse(row))
        useful = [vote for vote in votes if label_key(vote.winner) != label_key(vote.loser)]
        if not useful:
            raise InputError("it holds no votes between two conditions")
    if len(useful) < len(votes):
        notice(f"{path}: left out {len(votes) - len(useful)} votes of a condition against itself")
    return useful


def _without_earlier_saves(files: Sequence[tuple[Path, list[Vote]]]) -> list[list[Vote]]:
    """The page can save an observer's votes twice, or midway, and they must count once."""
    kept: dict[Path, list[Vote]] = {}
    for path, votes in sorted(files, key=lambda file: -len(file[1])):
        if whole := next((name for name, own in kept.items() if own[: len(votes)] == votes), None):
            notice(f"{path}: left out, as {whole} starts with the same votes")
        else:
            kept[path] = votes
    return list(kept.values())


def _parse(row: dict[str, str]) -> Vote:
    for name in _REQUIRED:
        if not row[name]:
            raise InputError(f"{name} is empty, or the row is cut off")
    observer, winner, loser, choice = (row[name] for name in _REQUIRED)
    if _FALSE.fullmatch(label_key(choice)):
        winner, loser = loser, winner
    elif not _TRUE.fullmatch(label_key(choice)):
        raise InputError(f"is_A_selected is {choice[:40]!r}; it must be 1, 0, TRUE or FALSE")
    expected = label_key(row["obvious_winner"])
    as_expected = label_key(winner) == expected if expected else None
    return Vote(observer, row["scene"], winner, loser, as_expected)


def _unify_spellings(files: Sequence[tuple[Path, list[Vote]]]) -> list[tuple[Path, list[Vote]]]:
    votes = [vote for _, own in files for vote in own]
    observers = usual_spellings(vote.observer for vote in votes)
    scenes = usual_spellings(vote.scene for vote in votes)
    conditions = usual_spellings(name for vote in votes for name in (vote.winner, vote.loser))

    def unified(vote: Vote) -> Vote:
        pair = conditions[vote.winner], conditions[vote.loser]
        return Vote(observers[vote.observer], scenes[vote.scene], *pair, vote.as_expected)

    return [(path, list(map(unified, own))) for path, own in files]


def _limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}")
