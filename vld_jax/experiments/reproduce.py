"""The papers' experiments in one job. Whatever is finished is kept, so the job can be stopped."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax

from vld_jax.data.builder import stored_splits
from vld_jax.data.database import build_from_sources
from vld_jax.data.sources import find_sources
from vld_jax.evaluation.evaluate import Joined
from vld_jax.evaluation.report import headline, prepare_report, write_report
from vld_jax.evaluation.summary import Evaluation
from vld_jax.evaluation.trials import Answer, Facts, ask, gather_facts
from vld_jax.experiments import grid, sections
from vld_jax.experiments.aggregation import compare_aggregations
from vld_jax.experiments.origins import PRETRAINED
from vld_jax.models.locating import SHIPPED
from vld_jax.models.runs import last_step
from vld_jax.scoring.loading import load_scorer
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.support.console import notice, progress
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, make_folder, to_json, write_json
from vld_jax.support.overwriting import RENEW
from vld_jax.training.loop import train

BASELINES = ("fast", "piqe", "niqe", "brisque")
NAMES = (*BASELINES, PRETRAINED, *grid.RUNS)


class Reproduction:
    def __init__(
        self,
        out: PathLike,
        videos: PathLike | None,
        size: str,
        runs: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        only: Sequence[str] | None = None,
        pretrained: PathLike | None = None,
        resize: tuple[int, int] | None = None,
        overwrite: bool = False,
    ) -> None:
        if unknown := [name for name in only or () if name not in NAMES]:
            raise InputError(f"{unknown[0]}: no such experiment; there are {', '.join(NAMES)}")
        self.out, self.size, self.pretrained = make_folder(out), grid.SIZES[size], pretrained
        self._overwrite = overwrite
        prepare_report(self.out, overwrite)
        self.names = [name for name in NAMES if name in (only or NAMES)]
        changes = {**(overrides or {}), "data_dir": str(self.out / "data")}
        self.settings = {
            name: grid.run_settings(name, self.size, changes)
            for name in self.names
            if name in grid.RUNS
        }
        if pretrained:
            load_scorer(pretrained)  # A wrong path should not wait for the training.
        sources = find_sources(
            videos or None, stored_splits=stored_splits(self.out / "data", "qp37")
        )
        self._tests = [source for source in sources if source.split == "test"]
        databases = [
            build_from_sources(group, self.out / "data", config, runs=runs, resize=resize)
            for config, group in (("qp37", sources), ("qp22", self._tests))
        ]
        self.lists = Joined([database.lists("test") for database in databases])
        self.lists_at_37 = Joined([databases[0].lists("test")])
        self._recipes = [database.recipe for database in databases]
        self.not_run: dict[str, str] = {}

    def run(self) -> Evaluation | None:
        """None if a signal stopped it."""
        answers = {}
        for number, name in enumerate(self.names, 1):
            notice(f"[{number}/{len(self.names)}] {name}")
            if name in self.settings and not train(self.settings[name], self._model(name)):
                return None
            if name == PRETRAINED and not self.pretrained:
                self.not_run[name] = "give --pretrained a model from vld import-maniqa"
                continue
            try:
                if seen := self._seen_test_videos(name):
                    self.not_run[name] = f"it has learnt from {len(seen)} of the test videos"
                    notice(f"not run: {self.not_run[name]}, such as {seen[0]}")
                    continue
                stored = self._cached(
                    name, self._identity(name), functools.partial(self._ask, name)
                )
                answers[name] = {index: Answer(**answer) for index, answer in enumerate(stored)}
            except InputError as error:
                if name not in BASELINES:
                    raise
                self.not_run[name] = str(error)  # Such as an optional package that is missing
                notice(f"not run: {error}")
            jax.clear_caches()  # Else the compiled code of every run stays in memory.
        if not answers:
            raise InputError(f"nothing could be run: {'; '.join(self.not_run.values())}")
        facts = self._cached("facts", None, self._gather_facts)
        evaluation = Evaluation(self.lists, [Facts(**each) for each in facts], answers)
        self._report(evaluation)
        return evaluation

    def _model(self, name: str) -> PathLike:
        if name == PRETRAINED and self.pretrained:
            return self.pretrained
        return self.out / "runs" / name if name in self.settings else name

    def _seen_test_videos(self, name: str) -> list[str]:
        seen = load_scorer(self._model(name)).seen_videos
        return [each.name for each in self._tests if each.origin.identity in seen]

    def _identity(self, name: str) -> Any:
        """What must be unchanged for a model's stored answers to hold."""
        if name in self.settings:
            settings = self.settings[name].to_dict() | {"data_dir": None}
            return settings, last_step(self._model(name)), self.size.stride
        weights = SHIPPED.get(name) or Path(self._model(name))
        return hashlib.sha256(weights.read_bytes()).hexdigest() if weights.is_file() else name

    def _cached(self, name: str, identity: Any, compute: Callable[[], Any]) -> Any:
        path, key = self.out / "answers" / f"{name}.json", to_json([identity, self._recipes])
        digest = hashlib.sha256(key.encode()).hexdigest()
        if not path.exists() or json.loads(path.read_text())["key"] != digest:
            write_json(path, {"key": digest, "value": compute()}, RENEW)
        return json.loads(path.read_text())["value"]

    def _ask(self, name: str) -> list[dict[str, Any]]:
        trained_maniqa = name.startswith("maniqa") and name in self.settings
        scorer = load_scorer(self._model(name), self.size.stride if trained_maniqa else None)
        lists = self.lists if name in grid.ALSO_AT_22 else self.lists_at_37
        return [dataclasses.asdict(ask(scorer, item)) for item in progress(lists, name)]

    def _gather_facts(self) -> list[dict[str, Any]]:
        return [dataclasses.asdict(gather_facts(item)) for item in progress(self.lists, "lists")]

    def _compare_aggregations(self) -> dict[str, list[int]]:
        scorer = load_scorer(self._model("cnn_nl"))
        assert isinstance(scorer, TileScorer)
        return compare_aggregations(scorer, (i for i in self.lists_at_37 if i.kind == "intra"))

    def _report(self, evaluation: Evaluation) -> None:
        results = headline(evaluation.results())
        parts = [*sections.curve_sections(results), sections.seed_section(results)]
        counts = None
        if "cnn_nl" in self.names:
            counts = self._cached(
                "aggregation", self._identity("cnn_nl"), self._compare_aggregations
            )
            parts.append(sections.aggregation_section(counts))
        parts.append(sections.budget_section(self.settings, self.not_run))
        variants = {name: variant for name, (variant, _) in grid.RUNS.items()}
        extra = {"aggregation": counts, "not_run": self.not_run}
        page = write_report(evaluation, self.out, variants, parts, extra, overwrite=self._overwrite)
        notice(f"wrote {page}")
