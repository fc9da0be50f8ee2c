"""From a video to its records, as jobs that can run beside each other."""

import functools
import itertools
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from vld_jax.data import records, super_patch_records
from vld_jax.data.bitstreams import own_runs
from vld_jax.data.coded_runs import CodedRun, frames_needed, make_lists, run_openings
from vld_jax.data.codings import CODINGS
from vld_jax.data.configs import Config
from vld_jax.data.lists import BETAS, KINDS, CandidateList
from vld_jax.data.names import BUILT_IN, SUPER_PATCHES, SURVIVORS, VARIED
from vld_jax.data.pairs import make_pairs
from vld_jax.data.sources import Source
from vld_jax.data.survivors import make_groups
from vld_jax.data.variation import random_qp, stretched_clip
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.tiles import tile_corners
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming

MAX_CLIP_FRAMES = 60  # Of each video, held in memory

_PLACES_A_JOB = 8  # Of super-patches, whose records are too many to hold for a whole list

Job = Callable[[], list[records.Record]]


def jobs_of(source: Source, config: Config) -> Iterator[Job]:
    """Reads the video, and yields the encoding and decoding that is left to do."""
    if config.has_random_clips:
        return _clip_jobs(source, config)
    if config.name == SUPER_PATCHES:
        return _super_patch_jobs(source, config)
    return (functools.partial(_list_records, each, config) for each in list_makers(source, config))


def list_makers(source: Source, config: Config) -> Iterator[Callable[[], list[CandidateList]]]:
    """One for each run that the video is long enough for."""
    last, damage, coding = (
        config.damaged_pictures[-1],
        config.damage().damage,
        CODINGS[config.codec],
    )

    def lists_of(run: CodedRun) -> list[CandidateList]:
        with naming(source.bitstream or source.name):
            return [
                run.candidate_list(n, damage, config.candidates) for n in config.damaged_pictures
            ]

    def encoded_lists(start: int, pictures: list[YuvPicture]) -> list[CandidateList]:
        assert config.qp is not None
        with naming(source.name):
            units = coding.structured(config.bframes, config.slices).encode(pictures, config.qp)
        return lists_of(CodedRun(source.name, start, config.qp, coding.codec, units, pictures))

    if source.bitstream:
        runs = own_runs(source, config.first_frame, last + 1, config.qp)
        return (functools.partial(lists_of, run) for run in itertools.islice(runs, config.runs))
    length = frames_needed(last, config.bframes)
    openings = run_openings(source, config.first_frame, config.runs, length)
    return (functools.partial(encoded_lists, *opening) for opening in openings)


def _list_records(make: Callable[[], list[CandidateList]], config: Config) -> list[records.Record]:
    return [records.list_to_record(item, of_recipe=config.name not in BUILT_IN) for item in make()]


def _super_patch_jobs(source: Source, config: Config) -> Iterator[Job]:
    for item in (item for make in list_makers(source, config) for item in make()):
        corners = tile_corners(item.original.shape, super_patch_records.TILE, config.stride)
        for first in range(0, len(corners), _PLACES_A_JOB):
            places = corners[first : first + _PLACES_A_JOB]
            yield functools.partial(super_patch_records.records_at, item, places)


def _clip_jobs(source: Source, config: Config) -> Iterator[Job]:
    video: list[YuvPicture] = []
    try:
        frames = config.first_frame, config.first_frame + MAX_CLIP_FRAMES
        video.extend(itertools.islice(source.pictures(), *frames))
    except InputError as error:
        notice(f"skipped the rest of {error}")
    for run in range(config.runs if source.split == "train" else -(-config.runs // 8)):
        rng = np.random.default_rng(zlib.crc32(f"{source.name}:{run}".encode()))
        if config.name == VARIED:
            yield functools.partial(_varied_records, source, run, video, rng, config.codec)
        else:
            yield functools.partial(
                _group_records if config.name == SURVIVORS else _pair_records, video, rng
            )


def _varied_records(
    source: Source, run: int, video: list[YuvPicture], rng: np.random.Generator, coding: str
) -> list[records.Record]:
    clip, qp = stretched_clip(video, len(KINDS), rng), random_qp(rng)
    # Training flips fresh bits at every visit, so stored damage would only take room.
    count = 0 if source.split == "train" else len(BETAS)
    return list(map(records.list_to_record, make_lists(source.name, run, clip, qp, coding, count)))


def _pair_records(video: list[YuvPicture], rng: np.random.Generator) -> list[records.Record]:
    return list(map(records.pair_to_record, make_pairs(video, rng)))


def _group_records(video: list[YuvPicture], rng: np.random.Generator) -> list[records.Record]:
    return list(map(records.group_to_record, make_groups(video, rng)))
