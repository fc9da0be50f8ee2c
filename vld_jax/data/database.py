"""Building a dataset without the `tfds` command, and opening one."""

import contextlib
import dataclasses
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import tensorflow_datasets as tfds

from vld_jax.data import provenance, records
from vld_jax.data.builder import (
    FORMAT_VERSION,
    HevcErrors,
    built_names,
    default_sources,
    place,
    stored_splits,
)
from vld_jax.data.lists import KINDS, CandidateList
from vld_jax.data.names import BUILT_IN, NAME_PATTERN, PAIRS, check_name, record_kind
from vld_jax.data.origins import origins_in
from vld_jax.data.pairs import Pair
from vld_jax.data.record_files import ShardedRecords, open_records
from vld_jax.data.sources import Source, find_sources
from vld_jax.data.survivors import Group
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.locations import PathLike, bucket_url, joined, local_path
from vld_jax.support.outputs import write_text
from vld_jax.support.storage import Mirror, delete_object, readable_path, upload

Item = TypeVar("Item")

_INFO = "dataset_info.json"
_DEFAULT_CONFIG = f"{HevcErrors.name}/.config/metadata.json"  # For `tfds.load("hevc_errors")`


def build_database(
    videos: PathLike | None = None,
    data_dir: PathLike | None = None,
    config: str = "qp37",
    size: tuple[int, int] | None = None,
    *,
    split_rule: str | None = None,
    **options: Any,
) -> "Database":
    """Without `videos`, from those in TFDS's manual folder, or else from the embedded sample.

    Videos keep the splits that they have in this data folder, unless a `split_rule` is given.
    `build_from_sources` has the options.
    """
    check_name(config)
    downloads = joined(data_location(data_dir), "downloads")
    splitting: dict[str, Any] = {"split_rule": split_rule}
    if not split_rule:
        stored = stored_splits(data_location(data_dir), config, options.get("overwrite", False))
        splitting = {"stored_splits": stored}
    if videos:
        sources = find_sources(videos, size, **splitting)
    else:
        sources = default_sources(downloads, size, **splitting)
    return build_from_sources(sources, data_dir, config, **options)


def build_from_sources(
    sources: list[Source],
    data_dir: PathLike | None,
    config: str,
    *,
    workers: int | None = None,
    beam_flags: Sequence[str] | None = None,
    overwrite: bool = False,
    file_format: str | None = None,
    **recipe: Any,
) -> "Database":
    """Builds on this machine's cores, or on Apache Beam if `beam_flags` is given.

    `recipe` is any of the fields of `Config`.
    """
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
            config=config,
            sources=sources,
            workers=workers,
            file_format=file_format,
            **recipe,
        ).download_and_prepare(download_config=download_config)
    return Database(data_dir, config)


@contextlib.contextmanager
def _building_in(data_dir: PathLike | None, config: str) -> Iterator[Path]:
    """The local data folder. For a bucket that is this machine's copy, which is then sent."""
    location = data_location(data_dir)
    root, mirror = local_path(location), Mirror(joined(location, *place(config)), seal=_INFO)
    if not mirror.url:
        yield root
        return
    mirror.pull()
    probe = joined(location, f".probe-{uuid.uuid4().hex}")
    write_text(probe, "probe")  # A bucket that refuses us should do so before the work.
    delete_object(probe)
    if not (mirror.folder / _INFO).exists():  # What a killed build had sent
        shutil.rmtree(mirror.folder, ignore_errors=True)
    with renaming(root, location):
        yield root
    mirror.push()
    if (root / _DEFAULT_CONFIG).exists():
        upload(root / _DEFAULT_CONFIG, joined(location, _DEFAULT_CONFIG))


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


class Records(Sequence[Item]):
    """One split, read on demand. Threads may share it, and another process can unpickle it."""

    def __init__(
        self,
        folder: PathLike,
        source: Any,
        parse: Callable[[records.Record], Item],
        opened_by: tuple[Any, ...],
    ) -> None:
        self._folder, self._source, self._parse = folder, source, parse
        self._opened_by = opened_by

    def __reduce__(self) -> tuple[Any, ...]:
        return self._opened_by

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, index: int) -> Item:  # type: ignore[override]
        if not 0 <= index < len(self):
            raise IndexError(index)
        with _reading_shards(self._folder):
            record = self._source[index]
        return self._parse(record)


@contextlib.contextmanager
def _reading_shards(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:  # A bucket that does not answer is no damage.
        raise
    except (RuntimeError, OSError, ValueError, IndexError) as error:
        raise InputError(
            f"{folder}: a shard is missing or damaged; build it again ({error})"
        ) from None


class Database:
    """A finished build. From a bucket, each split is copied when it is first asked for."""

    def __init__(self, data_dir: PathLike | None = None, config: str = "qp37") -> None:
        check_name(config)
        self.name, self.location = config, joined(data_location(data_dir), *place(config))
        self._arguments = data_location(data_dir), config
        mirror, shards = Mirror(self.location), f"{HevcErrors.name}-"
        mirror.pull(lambda name: not name.startswith(shards))
        self.folder = mirror.folder
        if not (self.folder / _INFO).is_file():
            raise InputError(self._why_missing(data_location(data_dir), config))
        try:
            self.recipe = json.loads((self.folder / "metadata.json").read_text())
            # It is no part of the recipe, since a run resumes only on the same recipe.
            self.provenance = self.recipe.pop(provenance.KEY, {})
            self._builder = tfds.builder_from_directory(self.folder)
        except Exception as error:  # TFDS raises many kinds.
            raise InputError(f"{self.location}: the dataset is damaged ({error})") from None
        self.record_kind = record_kind(config)
        self.lists_a_run = 1 if "picture" in self.recipe else len(KINDS)
        self.sizes = {name: s.num_examples for name, s in self._builder.info.splits.items()}
        self.split_bytes = {name: int(s.num_bytes) for name, s in self._builder.info.splits.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, self._arguments

    def lists(self, split: str) -> Records[CandidateList]:
        if self.record_kind != "lists":
            raise InputError(f"{self.location}: it holds {self.record_kind}, and no lists")
        recipe = "" if self.name in BUILT_IN else self.name
        origins = {each.name: each for each in origins_in(self.recipe)}

        def parse(record: records.Record) -> CandidateList:
            item = records.record_to_list(record)
            return dataclasses.replace(item, origin=origins.get(item.video), recipe=recipe)

        return self._records(self.lists, split, parse)

    def pairs(self, split: str) -> Records[Pair]:
        if self.record_kind != "pairs":
            raise InputError(f"{self.location}: the fast model trains on the dataset '{PAIRS}'")
        return self._records(self.pairs, split, records.record_to_pair)

    def groups(self, split: str) -> Records[Group]:
        return self._records(self.groups, split, records.record_to_group)

    def raw(self, split: str) -> Records[records.Record]:
        """As TFDS gives them."""
        return self._records(self.raw, split, dict)

    def _records(
        self, opener: Callable[[str], Any], split: str, parse: Callable[[records.Record], Item]
    ) -> Records[Item]:
        if split not in self.sizes:
            raise InputError(f"{self.location}: it has no {split} split; build it from more videos")
        info = self._builder.info
        paths, counts = info.splits[split].filepaths, info.splits[split].shard_lengths

        def open_shard(number: int) -> Any:
            """From a bucket, only the shards that are read are copied."""
            path = readable_path(joined(self.location, paths[number].name))
            return open_records(path, info.file_format.value, counts[number])

        source, decode = ShardedRecords(counts, open_shard), info.features.deserialize_example_np
        if not bucket_url(self.location):  # A missing shard should not wait for its turn.
            with _reading_shards(self.location):
                for path in paths:
                    Path(path).stat()
        return Records(
            self.location, source, lambda record: parse(decode(record)), (opener, (split,))
        )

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


def open_named(dataset: str, data_dir: PathLike | None = None) -> Database:
    """By its config, by its own folder, or by the data folder that holds it."""
    if dataset in BUILT_IN or dataset in built_names(data_location(data_dir)):
        return Database(data_dir, dataset)
    location = data_location(dataset)
    if match := re.fullmatch(rf"(.*)/{HevcErrors.name}/({NAME_PATTERN})(/[\d.]+)?", location):
        return Database(match[1], match[2])
    root, _, last = location.rpartition("/")
    if last in BUILT_IN or last in built_names(root):  # As the setting `dataset` names one
        return Database(root, last)
    if built := built_names(location):
        if len(built) > 1:
            notice(f"{dataset} holds {', '.join(built)}; this is {built[0]}")
        return Database(location, built[0])
    names = ", ".join(built_names(data_location(data_dir)) or BUILT_IN)
    raise InputError(f"{dataset}: no such dataset; give its folder, or one of {names}")
