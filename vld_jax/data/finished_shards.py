"""The shards of a build that is under way. They outlast a kill, so that the build goes on."""

import hashlib
import json
import os
import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import tensorflow_datasets as tfds

from vld_jax.data.configs import Config
from vld_jax.data.provenance import tool_versions
from vld_jax.data.shards import Shard, write_locally, write_on_beam
from vld_jax.data.sources import Source
from vld_jax.support.console import notice


class FinishedShards:
    """A shard's file is named for all that its records depend on, and appears only when whole."""

    def __init__(self, folder: Any, file_format: str, recipe: Mapping[str, Any]) -> None:
        self._folder, self._file_format = tfds.core.Path(folder), file_format
        self._recipe = {name: value for name, value in recipe.items() if name != "sources"}
        self._recipe |= tool_versions()
        if recipe["max_examples_per_split"] is not None:  # A shard then depends on those before.
            self._recipe["attempt"] = uuid.uuid4().hex
        self._folder.mkdir(parents=True, exist_ok=True)

    def shard(self, source: Source) -> Shard:
        facts = [self._recipe, self._file_format, source.describe(), source.size]
        name = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]
        return Shard(source, str(self._folder / name), self._file_format)

    def take(self, sources: Sequence[Source], paths: Sequence[Any]) -> None:
        """From an earlier build of the same dataset."""
        for source, path in zip(sources, paths, strict=True):
            if path.exists() and not self._has(source):
                partial = self._folder / "partial"
                partial.unlink(missing_ok=True)
                link_or_copy(path, partial)
                partial.rename(self.shard(source).path)

    def make_missing(
        self, splits: Collection[list[Source]], config: Config, workers: int | None, options: Any
    ) -> None:
        """`options` is TFDS's `DownloadConfig`."""
        if done := sum(self._has(source) for sources in splits for source in sources):
            notice(f"{done} of the {sum(map(len, splits))} videos are already done")
        limit = options.max_examples_per_split
        for sources in splits:
            missing = [self.shard(source) for source in sources if not self._has(source)]
            if missing and limit is None and (options.beam_runner or options.beam_options):
                write_on_beam(missing, config, options.beam_runner, options.beam_options)
            elif missing:
                write_locally(missing, config, workers, limit)

    def _has(self, source: Source) -> bool:
        return tfds.core.Path(self.shard(source).path).exists()

    def clear(self) -> None:
        self._folder.rmtree()


def link_or_copy(source: Any, target: Any) -> None:
    try:
        os.link(source, target)
    except OSError:  # A bucket, or a file system without hard links
        tfds.core.Path(source).copy(target)
