"""Building a dataset without the `tfds` command, and opening one."""

import contextlib
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import tensorflow_datasets as tfds

from vld_jax.data import records
from vld_jax.data.builder import CONFIGS, FORMAT_VERSION, PAIRS, HevcErrors
from vld_jax.data.lists import CandidateList
from vld_jax.data.pairs import Pair
from vld_jax.data.sources import Source, find_sources
from vld_jax.errors import InputError
from vld_jax.outputs import PathLike

Item = TypeVar("Item")


def build_database(
    videos: PathLike | None = None,
    data_dir: PathLike | None = None,
    config: str = "qp37",
    size: tuple[int, int] | None = None,
    **options: Any,
) -> "Database":
    """From a folder of videos, or the embedded sample. `build_from_sources` has the options."""
    sources = find_sources(Path(videos).absolute() if videos else None, size)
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
) -> "Database":
    """Builds on this machine's cores, or on Apache Beam if `beam_flags` is given."""
    if not sources:
        raise InputError("none of the videos is in the split that is needed; give more videos")
    builder = HevcErrors(
        data_dir=data_root(data_dir),
        config=CONFIGS[config],
        sources=sources,
        first_frame=first_frame,
        runs=runs,
        resize=resize,
        workers=workers,
    )
    modes = tfds.download.GenerateMode
    download_config = tfds.download.DownloadConfig(
        try_download_gcs=False,
        download_mode=modes.REUSE_CACHE_IF_EXISTS if overwrite else modes.REUSE_DATASET_IF_EXISTS,
        beam_options=None if beam_flags is None else _beam_options(beam_flags),
    )
    with contextlib.redirect_stdout(io.StringIO()):  # TFDS prints about downloads there.
        builder.download_and_prepare(download_config=download_config)
    return Database(data_dir, config)


def _beam_options(flags: Sequence[str]) -> Any:
    try:
        from apache_beam.options.pipeline_options import PipelineOptions
    except ImportError:
        raise InputError("building on Beam needs the beam extra: pip install '.[beam]'") from None
    # Beam's default runner downloads a program. A later --runner takes precedence.
    return PipelineOptions(["--runner=FnApiRunner", *flags])


def data_root(data_dir: PathLike | None) -> Path:
    """TFDS's own default is $TFDS_DATA_DIR, or else ~/tensorflow_datasets."""
    return (
        Path(data_dir or tfds.core.utils.file_utils.get_default_data_dir()).expanduser().absolute()
    )


class Records(Generic[Item]):
    """One split, read on demand. Threads may share it."""

    def __init__(self, folder: Path, source: Any, parse: Callable[[records.Record], Item]) -> None:
        self._folder, self._source, self._parse = folder, source, parse

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, index: int) -> Item:
        if not 0 <= index < len(self):
            raise IndexError(index)
        try:
            record = self._source[index]
        except (RuntimeError, OSError, ValueError, IndexError) as error:
            raise InputError(
                f"{self._folder}: a shard is missing or damaged; build it again ({error})"
            ) from None
        return self._parse(record)


class Database:
    """A finished build."""

    def __init__(self, data_dir: PathLike | None = None, config: str = "qp37") -> None:
        root = data_root(data_dir)
        self.folder = root / HevcErrors.name / config / str(HevcErrors.VERSION)
        if not (self.folder / "dataset_info.json").is_file():
            raise InputError(_why_missing(root, self.folder))
        try:
            self.recipe = json.loads((self.folder / "metadata.json").read_text())
            self._builder = tfds.builder_from_directory(self.folder)
        except Exception as error:  # TFDS raises many kinds.
            raise InputError(f"{self.folder}: the dataset is damaged ({error})") from None
        self.sizes = {name: s.num_examples for name, s in self._builder.info.splits.items()}
        self.split_bytes = {name: int(s.num_bytes) for name, s in self._builder.info.splits.items()}

    def lists(self, split: str) -> Records[CandidateList]:
        if self.recipe["qp"] is None:
            raise InputError(f"{self.folder}: it holds pairs, which only the fast model can use")
        return self._records(split, records.record_to_list)

    def pairs(self, split: str) -> Records[Pair]:
        if self.recipe["qp"] is not None:
            raise InputError(f"{self.folder}: the fast model trains on the dataset '{PAIRS}'")
        return self._records(split, records.record_to_pair)

    def _records(self, split: str, parse: Callable[[records.Record], Item]) -> Records[Item]:
        if split not in self.sizes:
            raise InputError(f"{self.folder}: it has no {split} split; build it from more videos")
        return Records(self.folder, self._builder.as_data_source(split), parse)


def _why_missing(root: Path, folder: Path) -> str:
    for other in folder.parent.glob("*.*.*/dataset_info.json"):
        major = other.parent.name.partition(".")[0]
        if major.isdecimal() and int(major) > FORMAT_VERSION:
            return f"{other.parent}: format {major} is newer than this release reads; upgrade vld"
    return (
        f"{folder}: no such dataset; build it with: "
        f"vld build --videos VIDEOS --data-dir {root} --config {folder.parent.name}"
    )
