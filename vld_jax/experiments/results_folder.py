"""A study's finished rows as data. They hold no pictures, no weights and no paths.

`study.json` has the key that each row must have to belong to the study as it was last asked for.
`lists/` has the facts of each dataset's test lists, and `rows/` each model's answers to them.
"""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vld_jax.evaluation.trials import Answer, Facts
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, prepare_output, to_json, write_text
from vld_jax.support.overwriting import OverwriteRule

FORMAT_VERSION = 1

_MARK = "vld_study"
_INDEX = "study.json"


def digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:24]


@dataclasses.dataclass(frozen=True)
class StoredLists:
    key: str  # Of the videos and the recipe
    slices: str  # A digest of them all, since another encoder's version may make other lists
    facts: list[Facts]


@dataclasses.dataclass(frozen=True)
class StoredRow:
    key: str
    not_run: str = ""  # The reason, if it could not be
    answers: list[Answer] = dataclasses.field(default_factory=list)
    # Such as its size, its validations and its counts for Table 1
    notes: dict[str, Any] = dataclasses.field(default_factory=dict)


class ResultsFolder:
    def __init__(self, folder: PathLike, overwrite: bool = False) -> None:
        self.path = Path(folder)
        self._rule = OverwriteRule(overwrite, own_marks=[f'{{"{_MARK}"'.encode()])

    def prepare(self) -> None:
        prepare_output(self.path / _INDEX, self._rule)

    def write_index(self, keys: Mapping[str, str], about: Mapping[str, Any]) -> None:
        self._write(_INDEX, {"about": about, "rows": keys})

    def index(self) -> tuple[dict[str, str], dict[str, Any]]:
        with self._reading(_INDEX) as stored:
            if stored is None:
                raise InputError(f"{self.path}: it holds no study; vld reproduce makes one")
            return dict(stored["rows"]), dict(stored["about"])

    def lists(self, name: str) -> StoredLists | None:
        with self._reading(f"lists/{name}.json") as stored:
            if stored is None:
                return None
            return StoredLists(
                stored["key"], stored["slices"], [Facts(**f) for f in stored["facts"]]
            )

    def write_lists(self, name: str, lists: StoredLists) -> None:
        facts = [
            dataclasses.replace(each, psnr=_rounded(each.psnr), yuv_psnr=_rounded(each.yuv_psnr))
            for each in lists.facts
        ]
        self._write(
            f"lists/{name}.json", dataclasses.asdict(dataclasses.replace(lists, facts=facts))
        )

    def row(self, name: str, key: str) -> StoredRow | None:
        """None unless it was made as `key` says."""
        with self._reading(f"rows/{name}.json") as stored:
            if stored is None or stored["key"] != key:
                return None
            answers = [
                Answer(*each) for each in zip(stored["ranks"], stored["cpu_seconds"], strict=True)
            ]
            return StoredRow(key, stored["not_run"], answers, stored["notes"])

    def write_row(self, name: str, row: StoredRow) -> None:
        """Only the order of a list's scores counts, and that is far smaller."""
        scores = (np.nan_to_num(each.scores, nan=-np.inf) for each in row.answers)
        answers = {
            "ranks": [np.unique(each, return_inverse=True)[1] for each in scores],
            "cpu_seconds": [float(f"{each.cpu_seconds:.3g}") for each in row.answers],
        }
        document = {"key": row.key, "not_run": row.not_run, "notes": row.notes}
        self._write(f"rows/{name}.json", document | answers)

    def _write(self, name: str, document: Mapping[str, Any]) -> None:
        plain = json.loads(to_json({_MARK: FORMAT_VERSION, **document}))
        write_text(self.path / name, json.dumps(plain, separators=(",", ":")) + "\n", self._rule)

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[dict[str, Any] | None]:
        path = self.path / name
        try:
            stored = json.loads(path.read_bytes()) if path.is_file() else None
            if stored is not None and stored[_MARK] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format is newer than this release reads; upgrade vld"
                )
            yield stored
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path}: it is damaged ({error!r}); delete it to make it again"
            ) from None


def _rounded(decibels: list[float]) -> list[float]:
    return np.round(decibels, 5).tolist()
