"""The papers' experiments in one job. Each finished row is kept, so the job can be stopped."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax

from vld_jax.data.builder import built_names, stored_splits
from vld_jax.data.database import Database, Records, build_from_sources
from vld_jax.data.lists import CandidateList
from vld_jax.data.sources import find_sources
from vld_jax.evaluation.report import prepare_report
from vld_jax.evaluation.trials import ask, gather_facts
from vld_jax.experiments import grid
from vld_jax.experiments.aggregation import compare_aggregations
from vld_jax.experiments.origins import PRETRAINED, size_of
from vld_jax.experiments.results_folder import ResultsFolder, StoredLists, StoredRow, digest
from vld_jax.experiments.study import AGGREGATED_BY
from vld_jax.experiments.study_report import prepare_tables
from vld_jax.models.locating import SHIPPED
from vld_jax.models.registry import own_settings
from vld_jax.scoring.loading import load_scorer
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.support.console import notice, progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, make_folder
from vld_jax.training.logs import read_log
from vld_jax.training.loop import train
from vld_jax.training.settings import PLACE_SETTINGS, SETTING_DEFAULTS, TrainSettings


@dataclasses.dataclass(frozen=True)
class Request:
    """The flags of `vld reproduce`."""

    out: PathLike
    results: PathLike
    videos: PathLike | None = None
    size: str = "small"
    runs: int | None = None
    resize: tuple[int, int] | None = None
    overrides: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    only: Sequence[str] | None = None
    pretrained: PathLike | None = None
    overwrite: bool = False


def chosen_rows(only: Sequence[str] | None) -> list[grid.Row]:
    """In the order given. A name also stands for its row at QP 22."""
    if unknown := [name for name in only or () if name not in grid.ROWS]:
        raise InputError(f"{unknown[0]}: no such experiment; there are {', '.join(grid.ROWS)}")
    names = dict.fromkeys(each for name in only or grid.ROWS for each in (name, f"{name}@qp22"))
    return [grid.ROWS[name] for name in names if name in grid.ROWS]


class Reproduction:
    def __init__(self, request: Request) -> None:
        self._request, self._size = request, grid.SIZES[request.size]
        self._rows, self._out = chosen_rows(request.only), make_folder(request.out)
        prepare_report(self._out, request.overwrite)
        self.folder = ResultsFolder(make_folder(request.results), request.overwrite)
        prepare_tables(self.folder.path, request.overwrite)
        self.folder.prepare()
        changes = {**request.overrides, "data_dir": str(self._out / "data")}
        self._settings = {
            row.model_name: grid.run_settings(row, self._size, changes)
            for row in grid.ROWS.values()
            if row.is_trained and row.model_name == row.name
        }
        if request.pretrained:
            load_scorer(request.pretrained)  # A wrong path should not wait for the training.
        splits = stored_splits(self._out / "data", "qp37")
        self._sources = find_sources(request.videos or None, stored_splits=splits)
        self._tests = [source for source in self._sources if source.split == "test"]
        self._built = functools.cache(self._build)
        self._test_lists = functools.cache(self._checked_lists)

    def run(self) -> bool:
        """False if a signal stopped it."""
        for name in grid.DATASETS:
            if (stored := self.folder.lists(name)) and stored.key != self._lists_key(name):
                raise InputError(
                    f"{self.folder.path}: this study has other test videos, --runs or --resize; "
                    "choose another folder"
                )
        keys = {name: self._key(row) for name, row in grid.ROWS.items()}
        about = {"size": self._request.size, "resize": self._request.resize}
        self.folder.write_index(keys, about)
        for number, row in enumerate(self._rows, 1):
            notice(f"[{number}/{len(self._rows)}] {row.name}")
            if self._is_finished(row, self.folder.row(row.name, keys[row.name])):
                notice("already finished")
                continue
            if row.is_trained and not self._trained(row):
                return False
            result = self._result(row, keys[row.name])
            if result.not_run:
                notice(f"not run: {result.not_run}")
            self.folder.write_row(row.name, result)
            jax.clear_caches()  # Else the compiled code of every run stays in memory.
        return True

    def pictures(self) -> dict[str, Records[CandidateList]]:
        """The test lists of the datasets that this machine has built."""
        data = self._out / "data"
        stored = (name for name in grid.DATASETS if self.folder.lists(name))
        return {n: Database(data, n).lists("test") for n in stored if n in built_names(data)}

    def _recipe(self, dataset: str) -> dict[str, Any]:
        return {"runs": self._request.runs, "resize": self._request.resize} | grid.DATASETS[dataset]

    def _build(self, dataset: str) -> Database:
        is_trained_on = any(each.dataset == dataset for each in self._settings.values())
        sources = self._sources if is_trained_on else self._tests
        return build_from_sources(sources, self._out / "data", dataset, **self._recipe(dataset))

    def _lists_key(self, dataset: str) -> str:
        return digest([[source.describe() for source in self._tests], self._recipe(dataset)])

    def _key(self, row: grid.Row) -> str:
        """What must be unchanged for its stored answers to hold."""
        model: Any = _file_digest(SHIPPED[row.method]) if row.method in SHIPPED else row.method
        if row.is_trained:
            videos = [source.describe() for source in self._sources]
            model = model, _essentials(self._settings[row.model_name]), videos, self._stride(row)
        return digest([model, self._lists_key(row.lists)])

    def _is_finished(self, row: grid.Row, stored: StoredRow | None) -> bool:
        if not stored or stored.not_run:
            return False
        if row.method == PRETRAINED and self._request.pretrained:
            return stored.notes["identity"] == load_scorer(self._request.pretrained).identity()
        return True

    def _trained(self, row: grid.Row) -> bool:
        settings = self._settings[row.model_name]
        self._built(settings.dataset)
        return train(settings, self._run_folder(row))

    def _run_folder(self, row: grid.Row) -> Path:
        return self._out / "runs" / row.model_name

    def _model(self, row: grid.Row) -> PathLike:
        if not row.is_trained:
            return (row.method == PRETRAINED and self._request.pretrained) or row.method
        takes_best = self._size.takes_best or "best_by" in grid.CONDITIONS[row.condition].changes
        return self._run_folder(row) if takes_best else self._run_folder(row) / "latest"

    def _stride(self, row: grid.Row) -> int | None:
        return self._size.stride if row.is_trained and row.method.startswith("maniqa") else None

    def _result(self, row: grid.Row, key: str) -> StoredRow:
        if row.method == PRETRAINED and not self._request.pretrained:
            return StoredRow(key, "give --pretrained a model from vld import-maniqa")
        lists = self._test_lists(row.lists)
        try:
            scorer = load_scorer(self._model(row), self._stride(row))
            if seen := [each for each in self._tests if each.origin.identity in scorer.seen_videos]:
                return StoredRow(key, f"it has learnt from {len(seen)} of the test videos")
            answers = [ask(scorer, item) for item in progress(lists, row.name)]
        except InputError as error:
            if row.method not in grid.CLASSICAL:
                raise
            notice(str(error))  # Such as parameters that are missing. It may name a path.
            return StoredRow(key, "the metric could not score these lists")
        notes: dict[str, Any] = {"identity": scorer.identity(), **size_of(scorer)}
        if row.is_trained:
            settings, log = self._settings[row.model_name], read_log(self._run_folder(row))
            notes["examples"] = log[-1]["step"] * settings.batch_size
            notes["validations"] = [entry for entry in log if "srocc" in entry]
        if row.name == AGGREGATED_BY:
            assert isinstance(scorer, TileScorer)
            intra = (item for item in progress(lists, "Table 1") if item.kind == "intra")
            notes["aggregation"] = [compare_aggregations(scorer, item) for item in intra]
        return StoredRow(key, answers=answers, notes=notes)

    def _checked_lists(self, dataset: str) -> Records[CandidateList]:
        """Rows are compared list by list, so these must be the lists that earlier rows had."""
        lists, stored = self._built(dataset).lists("test"), self.folder.lists(dataset)

        def slices_of(index: int) -> list[str]:
            return [hashlib.sha256(each.slice).hexdigest() for each in lists[index].candidates]

        slices = digest(list(ordered_map(slices_of, range(len(lists)))))
        if not stored:
            found = ordered_map(lambda index: gather_facts(lists[index]), range(len(lists)))
            facts = list(progress(found, "lists", len(lists)))
            self.folder.write_lists(dataset, StoredLists(self._lists_key(dataset), slices, facts))
        elif stored.slices != slices:
            raise InputError(
                f"{self.folder.path}: this machine's encoder makes other lists for {dataset} than "
                "the study has; copy the study's data folder here, or choose another folder"
            )
        return lists


def _essentials(settings: TrainSettings) -> dict[str, Any]:
    """Settings at their defaults are left out, as more may be added."""
    values = {
        name: getattr(settings, name) for name in SETTING_DEFAULTS if name not in PLACE_SETTINGS
    }
    changed = {name: value for name, value in values.items() if value != SETTING_DEFAULTS[name]}
    return dict(sorted(changed.items())) | {"model": sorted(own_settings(settings.model).items())}


def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
