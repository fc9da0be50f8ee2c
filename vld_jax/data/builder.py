"""The TFDS builder. `tfds build hevc_errors --imports vld_jax.data.builder` finds it here."""

import dataclasses
from pathlib import Path
from typing import Any

import tensorflow_datasets as tfds
from tensorflow_datasets.core.dataset_builder import FileReaderBuilder

from vld_jax.console import notice
from vld_jax.data.lists import run_openings
from vld_jax.data.shards import Config, Shard, count_records, write_locally, write_on_beam
from vld_jax.data.sources import SPLITS, Source, check_resize, find_sources
from vld_jax.errors import InputError

FORMAT_VERSION = 1
PAIRS = "pairs"

CONFIGS = {
    "qp37": Config(name="qp37", qp=37, description="Candidate lists at QP 37"),
    "qp22": Config(name="qp22", qp=22, description="Candidate lists at QP 22"),
    PAIRS: Config(name=PAIRS, runs=300, description="Training pairs for the fast model"),
}


# Not a GeneratorBasedBuilder, whose shuffler needs TensorFlow once a split passes 1 GB.
class HevcErrors(FileReaderBuilder):
    """HEVC pictures decoded without concealment after one flipped bit."""

    VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")
    BUILDER_CONFIGS = [CONFIGS["qp37"], CONFIGS["qp22"]]  # noqa: RUF012
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Pass a folder of videos, or get the embedded sample."

    def __init__(
        self,
        *,
        sources: list[Source] | None = None,
        first_frame: int | None = None,
        runs: int | None = None,
        resize: tuple[int, int] | None = None,
        workers: int | None = None,
        **options: Any,
    ) -> None:
        """Without `sources`, the videos come from `manual_dir`."""
        super().__init__(**options | {"file_format": "array_record"})
        self._sources, self._workers = sources, workers
        # TFDS refuses a changed config under a known name, so the changes come apart from it.
        self._config: Config = dataclasses.replace(
            self.builder_config,
            first_frame=first_frame or self.builder_config.first_frame,
            runs=runs or self.builder_config.runs,
            resize=resize or self.builder_config.resize,
        )
        if self._config.resize:
            check_resize(*self._config.resize)

    def _info(self) -> tfds.core.DatasetInfo:
        return tfds.core.DatasetInfo(
            builder=self,
            description=HevcErrors.__doc__,
            features=self.builder_config.features(),
            metadata=tfds.core.MetadataDict(),
        )

    def download_and_prepare(self, *, download_config: Any = None, **options: Any) -> None:
        """Unlike TFDS, this reuses a finished build only if it has the same recipe."""
        config = download_config or tfds.download.DownloadConfig()
        reuses = self.is_prepared() and not config.download_mode.overwrite_dataset
        if reuses and self._sources is None and not config.manual_dir:  # As `tfds.load` calls it
            names = [source["name"] for source in self.info.metadata["sources"]]
            notice(f"{self.data_dir}: reusing the dataset made from {', '.join(names)}")
            return
        sources = self._sources or find_sources(config.manual_dir and Path(config.manual_dir))
        self._used = [
            dataclasses.replace(source, resize=self._config.resize)
            for source in sources
            if self._config.qp is not None or source.split != "test"
        ]
        self._recipe = {
            "format_version": FORMAT_VERSION,
            "sources": [source.describe() for source in self._used],
            "max_examples_per_split": config.max_examples_per_split,
            **{name: getattr(self._config, name) for name in ("qp", "first_frame", "runs")},
        }
        if self._config.resize:  # Else it is left out, as in the datasets that runs already name.
            self._recipe["resize"] = list(self._config.resize)
        if reuses:
            self._require_same_recipe()
        super().download_and_prepare(download_config=config, **options)

    def _require_same_recipe(self) -> None:
        for name, value in ({"resize": None} | self._recipe).items():
            if (stored := self.info.metadata.get(name)) != value:
                what = "other videos" if name == "sources" else f"{name} = {stored}, not {value}"
                raise InputError(
                    f"{self.data_dir}: this dataset was built with {what}; "
                    "choose another data folder, or pass --overwrite"
                )
        notice(f"{self.data_dir}: already built from these videos")

    def _download_and_prepare(self, dl_manager: Any, download_config: Any) -> None:
        self.info.metadata.update(self._recipe)
        first_frame = self._config.first_frame
        usable = [s for s in self._used if not first_frame or any(run_openings(s, first_frame, 1))]
        if not usable:
            raise InputError(f"no video to build from is long enough for frame {first_frame + 1}")
        groups = {split: [s for s in usable if s.split == split] for split in SPLITS}
        splits = [self._write(*group, download_config) for group in groups.items() if group[1]]
        self.info.set_splits(tfds.core.SplitDict(splits))

    def _write(self, split: str, sources: list[Source], options: Any) -> tfds.core.SplitInfo:
        template = self._get_filename_template(split)
        shards = [
            Shard(source, str(template.sharded_filepath(shard_index=i, num_shards=len(sources))))
            for i, source in enumerate(sources)
        ]
        limit = options.max_examples_per_split
        if limit is None and (options.beam_runner or options.beam_options):
            write_on_beam(shards, self._config, options.beam_runner, options.beam_options)
        else:
            write_locally(shards, self._config, self._workers, limit)
        return tfds.core.SplitInfo(
            name=split,
            shard_lengths=[count_records(shard) for shard in shards],
            num_bytes=sum(tfds.core.Path(shard.path).stat().length for shard in shards),
            filename_template=template,
        )
