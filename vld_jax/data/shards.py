"""Writing a dataset's records, one shard a video."""

import dataclasses
import itertools
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import tensorflow_datasets as tfds
from tensorflow_datasets.core.example_serializer import ExampleSerializer

from vld_jax.data import records
from vld_jax.data.coded_runs import run_openings
from vld_jax.data.configs import Config
from vld_jax.data.jobs import Job, jobs_of, list_makers
from vld_jax.data.record_files import FILE_FORMATS, record_count, write_records
from vld_jax.data.sources import Source
from vld_jax.data.splits import SPLITS
from vld_jax.support.console import progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.locations import bucket_url
from vld_jax.support.outputs import atomic_output
from vld_jax.support.overwriting import RENEW


@dataclasses.dataclass(frozen=True)
class Shard:
    source: Source
    path: str
    file_format: str = FILE_FORMATS[0]


def sources_by_split(sources: Sequence[Source], config: Config) -> dict[str, list[Source]]:
    """The videos that get a shard, in the order of their shards."""
    usable = [source for source in sources if _is_long_enough(source, config)]
    groups = {split: [s for s in usable if s.split == split] for split in SPLITS}
    return {split: group for split, group in groups.items() if group}


def _is_long_enough(source: Source, config: Config) -> bool:
    if not (config.first_frame or config.picture or config.bframes or source.bitstream):
        return True  # Every source has two pictures.
    if config.has_random_clips:
        return any(run_openings(source, config.first_frame, 1))
    return any(list_makers(source, config))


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
    tasks = ((shard, job) for shard in videos for job in jobs_of(shard.source, config))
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
