"""The TFDS builder. `tfds build hevc_errors --imports vld_jax.data.builder` finds it here."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import tensorflow_datasets as tfds
from tensorflow_datasets.core.dataset_builder import FileReaderBuilder

from vld_jax.data import description, provenance
from vld_jax.data.bitstreams import with_bitstreams
from vld_jax.data.configs import CONFIGS, DEFAULTS, Config, completed, config_named
from vld_jax.data.finished_shards import FinishedShards, link_or_copy
from vld_jax.data.names import is_name
from vld_jax.data.origins import origins_in
from vld_jax.data.record_files import FILE_FORMATS
from vld_jax.data.shards import count_records, sources_by_split
from vld_jax.data.sources import Source, find_sources, is_sample
from vld_jax.data.stored_splits import StoredSplits
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url, joined
from vld_jax.support.storage import object_versions, readable_path

FORMAT_VERSION = 1


def default_sources(
    downloads: PathLike, size: tuple[int, int] | None = None, **splitting: Any
) -> list[Source]:
    """The videos in TFDS's manual folder, or else the embedded sample."""
    manual = joined(downloads, "manual")
    # Other datasets keep their files there too, so a subfolder of our name is taken alone.
    for folder in (joined(manual, HevcErrors.name), manual):
        if sources := find_sources(folder, size, required=False, **splitting):
            notice(f"using the {len(sources)} videos in {folder}")
            return sources
    notice(f"there are no videos in {manual}")
    return find_sources(None)


def stored_splits(data_dir: PathLike, config: str, overwrite: bool = False) -> StoredSplits:
    """The videos of every dataset in this folder, as a build of `config` must heed them."""
    origins = {}
    for name in built_names(data_dir):
        path = readable_path(joined(data_dir, *place(name), "metadata.json"))
        try:
            origins[name] = origins_in(json.loads(path.read_text()))
        except (OSError, ValueError, AttributeError, TypeError, KeyError):
            continue  # There is no such dataset, or opening it will say that it is damaged.
    built = [] if overwrite else origins.pop(config, [])
    return StoredSplits(built, [each for own in origins.values() for each in own])


def built_names(data_dir: PathLike) -> list[str]:
    """Of the datasets in a data folder, the built-in ones first."""
    root = joined(data_dir, HevcErrors.name)
    if bucket_url(root):
        names = {path.partition("/")[0] for path in object_versions(root)}
    else:
        names = {path.parent.name for path in Path(root).glob(f"*/{HevcErrors.VERSION}")}
    return [
        name
        for name in dict.fromkeys([*CONFIGS, *sorted(names)])
        if name in names and is_name(name)
    ]


def place(config: str) -> tuple[str, ...]:
    """Of a dataset, within the data folder."""
    return HevcErrors.name, config, str(HevcErrors.VERSION)


# Not a GeneratorBasedBuilder, whose shuffler needs TensorFlow once a split passes 1 GB.
class HevcErrors(FileReaderBuilder):
    """HEVC pictures decoded without concealment after errors in one slice."""

    VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")
    BUILDER_CONFIGS = [CONFIGS["qp37"], CONFIGS["qp22"]]  # noqa: RUF012
    MANUAL_DOWNLOAD_INSTRUCTIONS = description.MANUAL_FOLDER

    def __init__(
        self,
        *,
        config: str | Config | None = None,
        sources: list[Source] | None = None,
        workers: int | None = None,
        file_format: Any = None,
        coding: str | None = None,
        **options: Any,
    ) -> None:
        """Without `sources`, the videos come from `manual_dir`. An option may be in `Config`."""
        self._asked_format = _format_name(file_format)
        self._sources, self._workers = sources, workers
        if not isinstance(config, Config):
            config = config_named(config or self.BUILDER_CONFIGS[0].name)
        fields = {"codec": coding} | {n: options.pop(n) for n in DEFAULTS if n in options}
        # TFDS refuses a changed config under a known name, so the changes come apart from it.
        self._config = completed(config, **fields)
        super().__init__(config=config_named(config.name), **options)
        if not self.is_prepared():
            self._use_format(self._asked_format or FILE_FORMATS[0])

    def _info(self) -> tfds.core.DatasetInfo:
        return tfds.core.DatasetInfo(
            builder=self,
            description=description.DESCRIPTION,
            homepage=description.HOMEPAGE,
            citation=description.CITATION,
            license=description.LICENCE,
            features=self.builder_config.features(),
            metadata=tfds.core.MetadataDict(),
        )

    def _use_format(self, name: str) -> None:
        self.info.set_file_format(name, override=True, override_if_initialized=True)

    def download_and_prepare(
        self, *, download_config: Any = None, file_format: Any = None, **options: Any
    ) -> None:
        """Unlike TFDS, this reuses a finished build only if it has the same recipe.

        A build that lacks some of the videos gains them. A killed build goes on.
        """
        config = download_config or tfds.download.DownloadConfig()
        reuses = self.is_prepared() and not config.download_mode.overwrite_dataset
        asked_format = _format_name(file_format) or self._asked_format
        if reuses and asked_format:
            self._require_stored("file format", self.info.file_format.value, asked_format)
        elif asked_format:
            self._use_format(asked_format)
        downloads = options.get("download_dir") or joined(self.data_dir_root, "downloads")
        if reuses and not (self._sources or config.manual_dir):  # As `tfds.load` calls it
            self._reuse(downloads)
            return
        self._plan(self._sources or self._found(config.manual_dir, downloads, reuses), config)
        earlier = self._earlier_sources() if reuses else []
        if reuses and len(earlier) == len(self._used):
            notice(f"{self.data_dir}: already built from these videos")
            return
        self._make_shards(earlier, config)
        if reuses:  # TFDS deletes the earlier build only now, when every new shard is whole.
            overwrite = tfds.download.GenerateMode.REUSE_CACHE_IF_EXISTS
            config = config.replace(download_mode=overwrite)
        super().download_and_prepare(download_config=config, **options)
        self._finished.clear()

    def _found(
        self, manual_dir: PathLike | None, downloads: PathLike, reuses: bool
    ) -> list[Source]:
        stored = stored_splits(self.data_dir_root, self._config.name, overwrite=not reuses)
        if manual_dir:
            return find_sources(manual_dir, stored_splits=stored)
        return default_sources(downloads, stored_splits=stored)

    def _plan(self, sources: list[Source], options: Any) -> None:
        config = self._config
        if config.bitstreams is not None:
            sources = with_bitstreams(sources, config.bitstreams)
        self._used = [
            dataclasses.replace(source, resize=config.resize)
            for source in sources
            if source.split != "test" or not config.has_random_clips
        ]
        self._recipe = {
            "format_version": FORMAT_VERSION,
            "sources": [source.describe() for source in self._used],
            "max_examples_per_split": options.max_examples_per_split,
            **config.recipe(),
        }

    def _reuse(self, downloads: PathLike) -> None:
        for name in self._config.changes():
            self._require_stored(name, self._stored_recipe()[name], self._config.recipe()[name])
        stored = self.info.metadata["sources"]
        if is_sample(stored) and not is_sample(s.describe() for s in default_sources(downloads)):
            raise InputError(
                f"{self.data_dir}: this dataset is the embedded sample; "
                "pass --overwrite to build it from the videos"
            )
        names = ", ".join(source["name"] for source in stored)
        notice(f"{self.data_dir}: reusing the dataset made from {names}")

    def _earlier_sources(self) -> list[Source]:
        """Those that the finished build has. It must agree with the recipe in all else."""
        stored = self.info.metadata
        earlier = [source for source in self._used if source.describe() in stored["sources"]]
        splits = {source["name"]: source["split"] for source in stored["sources"]}
        for source in self._used:
            split = splits.get(source.name, source.split)
            self._require_stored(f"the split of {source.name}", split, source.split)
        wanted = DEFAULTS | self._recipe
        if not stored.get("max_examples_per_split"):
            wanted["sources"] = [source.describe() for source in earlier]
        for name, value in wanted.items():
            self._require_stored(name, self._stored_recipe().get(name), value)
        return earlier

    def _stored_recipe(self) -> dict[str, Any]:
        return DEFAULTS | dict(self.info.metadata)

    def _require_stored(self, name: str, stored: Any, wanted: Any) -> None:
        if stored != wanted:
            what = "other videos" if name == "sources" else f"{name} = {stored}, not {wanted}"
            raise InputError(
                f"{self.data_dir}: this dataset was built with {what}; "
                "choose another data folder, or pass --overwrite"
            )

    def _make_shards(self, earlier: list[Source], options: Any) -> None:
        """Outside the dataset's own folder, which TFDS deletes if a build stops."""
        self._groups = sources_by_split(self._used, self._config)
        if not self._groups:
            last = self._config.first_frame + self._config.damaged_pictures[-1]
            raise InputError(f"no video to build from is long enough for frame {last}")
        folder = joined(self.data_dir_root, self.name, f".unfinished-{self._config.name}")
        self._finished = FinishedShards(folder, self.info.file_format.value, self._recipe)
        for split, sources in sources_by_split(earlier, self._config).items():
            paths = self._get_filename_template(split).sharded_filepaths(len(sources))
            self._finished.take(sources, paths)
        self._finished.make_missing(self._groups.values(), self._config, self._workers, options)
        stored = self.info.metadata.get(provenance.KEY, {}) if earlier else {}
        self._provenance = provenance.of_sources(self._used, earlier, stored)

    def _download_and_prepare(self, dl_manager: Any, download_config: Any) -> None:
        self.info.metadata.clear()  # An overwritten build's would stay.
        self.info.metadata.update(self._recipe | {provenance.KEY: self._provenance})
        splits = [self._place_shards(*group) for group in self._groups.items()]
        self.info.set_splits(tfds.core.SplitDict(splits))

    def _place_shards(self, split: str, sources: list[Source]) -> tfds.core.SplitInfo:
        template = self._get_filename_template(split)
        paths = template.sharded_filepaths(len(sources))
        shards = list(map(self._finished.shard, sources))
        for shard, path in zip(shards, paths, strict=True):
            link_or_copy(shard.path, path)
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
