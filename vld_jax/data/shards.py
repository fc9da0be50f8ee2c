"""Making a dataset's records and writing them, one shard a video."""

import dataclasses
import functools
import itertools
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from tensorflow_datasets.core.example_serializer import ExampleSerializer

from vld_jax.data import records
from vld_jax.data.codings import DEFAULT_CODING
from vld_jax.data.lists import BETAS, KINDS, make_lists, run_openings
from vld_jax.data.pairs import make_pairs
from vld_jax.data.record_files import FILE_FORMATS, record_count, write_records
from vld_jax.data.sources import Source
from vld_jax.data.splits import SPLITS
from vld_jax.data.survivors import make_groups
from vld_jax.data.variation import random_qp, stretched_clip
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.console import notice, progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.locations import bucket_url
from vld_jax.support.outputs import atomic_output
from vld_jax.support.overwriting import RENEW

MAX_PAIR_FRAMES = 60  # Of each video, held in memory

Job = Callable[[], list[records.Record]]


@dataclasses.dataclass(kw_only=True)
class Config(tfds.core.BuilderConfig):
    qp: int | None = None  # None makes pairs at many QPs in place of lists.
    first_frame: int = 0
    runs: int = 1  # From each video: runs of 10 frames for lists, random clips for pairs
    resize: tuple[int, int] | None = None  # The width and height to stretch the videos to
    coding: str = DEFAULT_CODING  # Of lists at a QP
    has_groups: bool = False  # Survivors in place of pairs
    varied_lists: bool = False  # Lists from random clips in place of pairs

    def features(self) -> tfds.features.FeaturesDict:
        if self.has_groups:
            return records.group_features()
        if self.qp is None and not self.varied_lists:
            return records.pair_features()
        return records.list_features()


@dataclasses.dataclass(frozen=True)
class Shard:
    source: Source
    path: str
    file_format: str = FILE_FORMATS[0]


def sources_by_split(sources: Sequence[Source], first_frame: int) -> dict[str, list[Source]]:
    """The videos that get a shard, in the order of their shards."""
    usable = [s for s in sources if not first_frame or any(run_openings(s, first_frame, 1))]
    groups = {split: [s for s in usable if s.split == split] for split in SPLITS}
    return {split: group for split, group in groups.items() if group}


def write_locally(
    shards: Sequence[Shard], config: Config, workers: int | None = None, limit: int | None = None
) -> None:
    """Works on several runs at once, of one video or of several. `limit` is in records."""
    features = config.features()
    serialiser = ExampleSerializer(features.get_serialized_info())

    def serialise(record: records.Record) -> bytes:
        example = serialiser.get_tf_example(features.encode_example(record))
        return example.SerializeToString(deterministic=True)  # Else the fields' order varies.

    def finish(task: tuple[Shard, Job]) -> list[tuple[Shard, bytes]]:
        return [(task[0], serialise(record)) for record in task[1]()]

    videos = progress(shards, f"{shards[0].source.split} videos")
    tasks = ((shard, job) for shard in videos for job in _jobs(shard.source, config))
    finished = itertools.chain.from_iterable(ordered_map(finish, tasks, workers))
    unwritten = set(shards)
    for shard, group in itertools.groupby(itertools.islice(finished, limit), lambda item: item[0]):
        _write(shard, (record for _, record in group))
        unwritten.remove(shard)
    for shard in unwritten:
        _write(shard, [])


def write_on_beam(shards: Sequence[Shard], config: Config, runner: Any, options: Any) -> None:
    import apache_beam as beam

    with beam.Pipeline(runner=runner, options=options) as pipeline:
        pipeline | beam.Create(shards) | beam.Map(_write_alone, config)


def count_records(shard: Shard) -> int:
    with tempfile.TemporaryDirectory(prefix="vld-") as folder:
        path = Path(shard.path)
        if bucket_url(shard.path):  # Only `tfds build` writes its shards straight to a bucket.
            path = Path(tfds.core.Path(shard.path).copy(Path(folder, "shard")))
        return record_count(path, shard.file_format)


def _write_alone(shard: Shard, config: Config) -> None:
    write_locally([shard], config, workers=1)


def _write(shard: Shard, serialised: Iterable[bytes]) -> None:
    with atomic_output(shard.path, RENEW) as path:
        write_records(path, shard.file_format, serialised)


def _jobs(source: Source, config: Config) -> Iterator[Job]:
    """Reads a video, and yields the encoding and decoding that is left to do for each run."""
    if config.qp is not None:
        for start, pictures in run_openings(source, config.first_frame, config.runs):
            yield functools.partial(
                _list_records, source.name, start, pictures, config.qp, config.coding
            )
        return
    video: list[YuvPicture] = []
    try:
        frames = config.first_frame, config.first_frame + MAX_PAIR_FRAMES
        video.extend(itertools.islice(source.pictures(), *frames))
    except InputError as error:
        notice(f"skipped the rest of {error}")
    for run in range(config.runs if source.split == "train" else -(-config.runs // 8)):
        seed = zlib.crc32(f"{source.name}:{run}".encode())
        if config.varied_lists:
            yield functools.partial(_varied_list_records, source, run, video, seed, config.coding)
        elif config.has_groups:
            yield functools.partial(_group_records, video, seed)
        else:
            yield functools.partial(_pair_records, video, seed)


def _list_records(
    video: str, start: int, pictures: list[YuvPicture], qp: int, coding: str
) -> list[records.Record]:
    return [records.list_to_record(item) for item in make_lists(video, start, pictures, qp, coding)]


def _varied_list_records(
    source: Source, run: int, video: list[YuvPicture], seed: int, coding: str
) -> list[records.Record]:
    rng = np.random.default_rng(seed)
    clip, qp = stretched_clip(video, len(KINDS), rng), random_qp(rng)
    # Training flips fresh bits at every visit, so stored damage would only take room.
    betas = () if source.split == "train" else BETAS
    return list(map(records.list_to_record, make_lists(source.name, run, clip, qp, coding, betas)))


def _pair_records(video: list[YuvPicture], seed: int) -> list[records.Record]:
    return [records.pair_to_record(pair) for pair in make_pairs(video, np.random.default_rng(seed))]


def _group_records(video: list[YuvPicture], seed: int) -> list[records.Record]:
    return list(map(records.group_to_record, make_groups(video, np.random.default_rng(seed))))
