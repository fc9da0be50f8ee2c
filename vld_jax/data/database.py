"""Building a dataset without the `tfds` command, and opening one."""

import contextlib
import io
import json
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import tensorflow_datasets as tfds

from vld_jax.data import records
from vld_jax.data.builder import CONFIGS, FORMAT_VERSION, PAIRS, HevcErrors, default_sources
from vld_jax.data.lists import CandidateList
from vld_jax.data.pairs import Pair
from vld_jax.data.record_files import TfRecords
from vld_jax.data.sources import Source, find_sources
from vld_jax.data.survivors import Group
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.locations import PathLike, bucket_url, cache_path, joined

Item = TypeVar("Item")

_INFO = "dataset_info.json"
_DEFAULT_CONFIG = f"{HevcErrors.name}/.config/metadata.json"  # For `tfds.load("hevc_errors")`


def build_database(
    videos: PathLike | None = None,
    data_dir: PathLike | None = None,
    config: str = "qp37",
    size: tuple[int, int] | None = None,
    **options: Any,
) -> "Database":
    """Without `videos`, from those in TFDS's manual folder, or else from the embedded sample.

    `build_from_sources` has the options.
    """
    downloads = joined(data_location(data_dir), "downloads")
    sources = find_sources(videos, size) if videos else default_sources(downloads, size)
    return build_from_sources(sources, data_dir, config, **options)


def build_from_sources(
    sources: list[Source],
    data_dir: PathLike | None,
    config: str,
    *,
    first_frame: int = 0,
    runs: int | None = None,
    resize: tuple[int, int] | None = None,
    workers: int | None = None,
    beam_flags: Sequence[str] | None = None,
    overwrite: bool = False,
    file_format: str | None = None,
    coding: str | None = None,
) -> "Database":
    """Builds on this machine's cores, or on Apache Beam if `beam_flags` is given."""
    if not sources:
        raise InputError("none of the videos is in the split that is needed; give more videos")
    if beam_flags is not None and bucket_url(data_location(data_dir)):
        raise InputError(f"{data_dir}: to build on Beam into a bucket, use the tfds command")
    modes = tfds.download.GenerateMode
    download_config = tfds.download.DownloadConfig(
        try_download_gcs=False,
        download_mode=modes.REUSE_CACHE_IF_EXISTS if overwrite else modes.REUSE_DATASET_IF_EXISTS,
        beam_options=None if beam_flags is None else _beam_options(beam_flags),
    )
    # TFDS prints about downloads to standard output.
    with _building_in(data_dir, config) as root, contextlib.redirect_stdout(io.StringIO()):
        HevcErrors(
            data_dir=root,
            config=CONFIGS[config],
            sources=sources,
            first_frame=first_frame,
            runs=runs,
            resize=resize,
            workers=workers,
            file_format=file_format,
            coding=coding,
        ).download_and_prepare(download_config=download_config)
    return Database(data_dir, config)


@contextlib.contextmanager
def _building_in(data_dir: PathLike | None, config: str) -> Iterator[Path]:
    """The local data folder. For a bucket that is this machine's copy, which is then sent."""
    root = data_root(data_dir)
    if not (url := bucket_url(data_location(data_dir))):
        yield root
        return
    from vld_jax.support import buckets

    mirror = buckets.Mirror(joined(url, *_place(config)), root.joinpath(*_place(config)), _INFO)
    mirror.pull()
    buckets.require_writable(url)
    if not (mirror.folder / _INFO).exists():  # What a killed build had sent
        shutil.rmtree(mirror.folder, ignore_errors=True)
    with renaming(root, url):
        yield root
    mirror.push()
    if (root / _DEFAULT_CONFIG).exists():
        buckets.upload(root / _DEFAULT_CONFIG, joined(url, _DEFAULT_CONFIG))


def _place(config: str) -> tuple[str, ...]:
    return HevcErrors.name, config, str(HevcErrors.VERSION)


def _beam_options(flags: Sequence[str]) -> Any:
    try:
        from apache_beam.options.pipeline_options import PipelineOptions
    except ImportError:
        raise InputError("building on Beam needs the beam extra: pip install '.[beam]'") from None
    # Beam's default runner downloads a program. A later --runner takes precedence.
    return PipelineOptions(["--runner=FnApiRunner", *flags])


def data_location(data_dir: PathLike | None) -> str:
    """The default is TFDS's own."""
    given = data_dir or os.environ.get("TFDS_DATA_DIR") or "~/tensorflow_datasets"
    return bucket_url(given) or str(Path(given).expanduser().absolute())


def data_root(data_dir: PathLike | None) -> Path:
    """The data folder, or this machine's copy of one in a bucket."""
    location = data_location(data_dir)
    return cache_path(location) if bucket_url(location) else Path(location)


class Records(Generic[Item]):
    """One split, read on demand. Threads may share it."""

    def __init__(
        self, folder: PathLike, source: Any, parse: Callable[[records.Record], Item]
    ) -> None:
        self._folder, self._source, self._parse = folder, source, parse

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, index: int) -> Item:
        if not 0 <= index < len(self):
            raise IndexError(index)
        with _reading_shards(self._folder):
            record = self._source[index]
        return self._parse(record)


@contextlib.contextmanager
def _reading_shards(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, OSError, ValueError, IndexError) as error:
        raise InputError(
            f"{folder}: a shard is missing or damaged; build it again ({error})"
        ) from None


class Database:
    """A finished build. From a bucket, each split is copied when it is first asked for."""

    def __init__(self, data_dir: PathLike | None = None, config: str = "qp37") -> None:
        self.location = joined(data_location(data_dir), *_place(config))
        self.folder = data_root(data_dir).joinpath(*_place(config))
        self._fetch(lambda name: not name.startswith(f"{HevcErrors.name}-"))
        if not (self.folder / _INFO).is_file():
            raise InputError(self._why_missing(data_location(data_dir), config))
        try:
            self.recipe = json.loads((self.folder / "metadata.json").read_text())
            self._builder = tfds.builder_from_directory(self.folder)
        except Exception as error:  # TFDS raises many kinds.
            raise InputError(f"{self.location}: the dataset is damaged ({error})") from None
        self._has_lists = "candidates" in self._builder.info.features
        self.sizes = {name: s.num_examples for name, s in self._builder.info.splits.items()}
        self.split_bytes = {name: int(s.num_bytes) for name, s in self._builder.info.splits.items()}

    def lists(self, split: str) -> Records[CandidateList]:
        if not self._has_lists:
            raise InputError(f"{self.location}: it holds pairs, which only the fast model can use")
        return self._records(split, records.record_to_list)

    def pairs(self, split: str) -> Records[Pair]:
        if self._has_lists:
            raise InputError(f"{self.location}: the fast model trains on the dataset '{PAIRS}'")
        return self._records(split, records.record_to_pair)

    def groups(self, split: str) -> Records[Group]:
        return self._records(split, records.record_to_group)

    def _records(self, split: str, parse: Callable[[records.Record], Item]) -> Records[Item]:
        if split not in self.sizes:
            raise InputError(f"{self.location}: it has no {split} split; build it from more videos")
        self._fetch(lambda name: name.startswith(f"{HevcErrors.name}-{split}."))
        info = self._builder.info
        if info.file_format.value != "tfrecord":
            return Records(self.location, self._builder.as_data_source(split), parse)
        with _reading_shards(self.location):
            source = TfRecords(list(map(Path, info.splits[split].filepaths)), self.sizes[split])
        decode = info.features.deserialize_example_np
        return Records(self.location, source, lambda record: parse(decode(record)))

    def _fetch(self, wanted: Callable[[str], bool]) -> None:
        if bucket_url(self.location):
            from vld_jax.support.buckets import Mirror

            Mirror(self.location, self.folder).pull(wanted)

    def _why_missing(self, root: str, config: str) -> str:
        for other in self.folder.parent.glob(f"*.*.*/{_INFO}"):
            major = other.parent.name.partition(".")[0]
            if major.isdecimal() and int(major) > FORMAT_VERSION:
                return (
                    f"{other.parent}: format {major} is newer than this release reads; upgrade vld"
                )
        return (
            f"{self.location}: no such dataset; build it with: "
            f"vld build --videos VIDEOS --data-dir {root} --config {config}"
        )
