"""The TFDS builder. `tfds build hevc_errors --imports vld_jax.data.builder` finds it here."""

import dataclasses
from typing import Any

import tensorflow_datasets as tfds
from tensorflow_datasets.core.dataset_builder import FileReaderBuilder

from vld_jax.data.codings import CODINGS, DEFAULT_CODING
from vld_jax.data.lists import run_openings
from vld_jax.data.record_files import FILE_FORMATS
from vld_jax.data.shards import Config, Shard, count_records, write_locally, write_on_beam
from vld_jax.data.sources import SPLITS, Source, check_resize, find_sources, is_sample
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, joined

FORMAT_VERSION = 1
PAIRS, SURVIVORS, VARIED = "pairs", "survivors", "varied"

CONFIGS = {
    "qp37": Config(name="qp37", qp=37, description="Candidate lists at QP 37"),
    "qp22": Config(name="qp22", qp=22, description="Candidate lists at QP 22"),
    VARIED: Config(
        name=VARIED,
        runs=150,
        varied_lists=True,
        description="Lists from random clips of many sizes and QPs, to train on fresh damage",
    ),
    PAIRS: Config(name=PAIRS, runs=300, description="Training pairs for the fast model"),
    SURVIVORS: Config(
        name=SURVIVORS,
        runs=300,
        has_groups=True,
        description="Lists of repairs that pass the slice check",
    ),
}


def default_sources(downloads: PathLike, size: tuple[int, int] | None = None) -> list[Source]:
    """The videos in TFDS's manual folder, or else the embedded sample."""
    manual = joined(downloads, "manual")
    # Other datasets keep their files there too, so a subfolder of our name is taken alone.
    for folder in (joined(manual, HevcErrors.name), manual):
        if sources := find_sources(folder, size, required=False):
            notice(f"using the {len(sources)} videos in {folder}")
            return sources
    notice(f"there are no videos in {manual}")
    return find_sources(None)


# Not a GeneratorBasedBuilder, whose shuffler needs TensorFlow once a split passes 1 GB.
class HevcErrors(FileReaderBuilder):
    """HEVC pictures decoded without concealment after one flipped bit."""

    VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")
    BUILDER_CONFIGS = [CONFIGS["qp37"], CONFIGS["qp22"]]  # noqa: RUF012
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Put videos in the manual folder, or get the embedded sample."

    def __init__(
        self,
        *,
        sources: list[Source] | None = None,
        first_frame: int | None = None,
        runs: int | None = None,
        resize: tuple[int, int] | None = None,
        workers: int | None = None,
        file_format: Any = None,
        coding: str | None = None,
        **options: Any,
    ) -> None:
        """Without `sources`, the videos come from `manual_dir`."""
        self._asked_format = _format_name(file_format)
        self._sources, self._workers = sources, workers
        super().__init__(**options)
        if not self.is_prepared():
            self._use_format(self._asked_format or FILE_FORMATS[0])
        # TFDS refuses a changed config under a known name, so the changes come apart from it.
        self._config: Config = dataclasses.replace(
            self.builder_config,
            first_frame=first_frame or self.builder_config.first_frame,
            runs=runs or self.builder_config.runs,
            resize=resize or self.builder_config.resize,
            coding=coding or self.builder_config.coding,
        )
        has_lists = self._config.qp or self._config.varied_lists
        if self._config.coding not in (CODINGS if has_lists else [DEFAULT_CODING]):
            raise InputError(f"the codec {coding} cannot be chosen for {self._config.name}")
        if self._config.resize:
            check_resize(*self._config.resize)

    def _info(self) -> tfds.core.DatasetInfo:
        return tfds.core.DatasetInfo(
            builder=self,
            description=HevcErrors.__doc__,
            features=self.builder_config.features(),
            metadata=tfds.core.MetadataDict(),
        )

    def _use_format(self, name: str) -> None:
        self.info.set_file_format(name, override=True, override_if_initialized=True)

    def download_and_prepare(
        self, *, download_config: Any = None, file_format: Any = None, **options: Any
    ) -> None:
        """Unlike TFDS, this reuses a finished build only if it has the same recipe."""
        config = download_config or tfds.download.DownloadConfig()
        reuses = self.is_prepared() and not config.download_mode.overwrite_dataset
        asked_format = _format_name(file_format) or self._asked_format
        if reuses and asked_format:
            self._require_stored("file format", self.info.file_format.value, asked_format)
        elif asked_format:
            self._use_format(asked_format)
        named = self._sources or (config.manual_dir and find_sources(config.manual_dir))
        downloads = options.get("download_dir") or joined(self.data_dir_root, "downloads")
        if reuses and not named:  # As `tfds.load` calls it
            self._reuse(downloads)
            return
        self._plan(named or default_sources(downloads), config.max_examples_per_split)
        if reuses:
            for name, value in ({"resize": None, "codec": None} | self._recipe).items():
                self._require_stored(name, self.info.metadata.get(name), value)
            notice(f"{self.data_dir}: already built from these videos")
        super().download_and_prepare(download_config=config, **options)

    def _plan(self, sources: list[Source], limit: int | None) -> None:
        self._used = [
            dataclasses.replace(source, resize=self._config.resize)
            for source in sources
            if self._config.qp is not None or source.split != "test"
        ]
        self._recipe = {
            "format_version": FORMAT_VERSION,
            "sources": [source.describe() for source in self._used],
            "max_examples_per_split": limit,
            **{name: getattr(self._config, name) for name in ("qp", "first_frame", "runs")},
        }
        if self._config.resize:  # Else it is left out, as in the datasets that runs already name.
            self._recipe["resize"] = list(self._config.resize)
        if self._config.coding != DEFAULT_CODING:
            self._recipe["codec"] = self._config.coding

    def _reuse(self, downloads: PathLike) -> None:
        stored = self.info.metadata["sources"]
        if is_sample(stored) and not is_sample(s.describe() for s in default_sources(downloads)):
            raise InputError(
                f"{self.data_dir}: this dataset is the embedded sample; "
                "pass --overwrite to build it from the videos"
            )
        names = ", ".join(source["name"] for source in stored)
        notice(f"{self.data_dir}: reusing the dataset made from {names}")

    def _require_stored(self, name: str, stored: Any, wanted: Any) -> None:
        if stored != wanted:
            what = "other videos" if name == "sources" else f"{name} = {stored}, not {wanted}"
            raise InputError(
                f"{self.data_dir}: this dataset was built with {what}; "
                "choose another data folder, or pass --overwrite"
            )

    def _download_and_prepare(self, dl_manager: Any, download_config: Any) -> None:
        self.info.metadata.clear()  # An overwritten build's would stay.
        self.info.metadata.update(self._recipe)
        first_frame = self._config.first_frame
        usable = [s for s in self._used if not first_frame or any(run_openings(s, first_frame, 1))]
        if not usable:
            raise InputError(f"no video to build from is long enough for frame {first_frame + 1}")
        groups = {split: [s for s in usable if s.split == split] for split in SPLITS}
        splits = [self._write(*group, download_config) for group in groups.items() if group[1]]
        self.info.set_splits(tfds.core.SplitDict(splits))

    def _write(self, split: str, sources: list[Source], options: Any) -> tfds.core.SplitInfo:
        template, file_format = self._get_filename_template(split), self.info.file_format.value
        paths = template.sharded_filepaths(len(sources))
        shards = [Shard(s, str(path), file_format) for s, path in zip(sources, paths, strict=True)]
        limit = options.max_examples_per_split
        if limit is None and (options.beam_runner or options.beam_options):
            write_on_beam(shards, self._config, options.beam_runner, options.beam_options)
        else:
            write_locally(shards, self._config, self._workers, limit)
        return tfds.core.SplitInfo(
            name=split,
            shard_lengths=[count_records(shard) for shard in shards],
            num_bytes=sum(path.stat().length for path in paths),
            filename_template=template,
        )


def _format_name(file_format: Any) -> str | None:
    name = getattr(file_format, "value", file_format)
    if name not in (None, *FILE_FORMATS):
        raise InputError(f"the file format {name} is not one of {', '.join(FILE_FORMATS)}")
    return name
