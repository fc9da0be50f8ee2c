"""Scoring many inputs as one stream of pictures, so that the model's batches stay full."""

import collections
import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from vld_jax.media.video.picture import Picture
from vld_jax.scoring.bulk.inputs import Input, Reading, Row
from vld_jax.scoring.bulk.journal import Journal
from vld_jax.scoring.damage_maps import draw_map, write_map
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.cores import core_count, ordered_map
from vld_jax.support.errors import InputError, describe, naming

_READERS = min(max(core_count(), 2), 16)  # Each holds a picture.


@dataclasses.dataclass(slots=True)
class _Step:
    """A picture to be scored, a score from the journal, or the fault that ends an input."""

    place: int  # Of its input, among all
    version: str
    row: Row
    picture: Picture | None = None
    previous: Picture | None = None


@dataclasses.dataclass(frozen=True)
class RowMaker:
    scorer: Scorer
    reading: Reading = dataclasses.field(default_factory=Reading)
    journal: Journal = dataclasses.field(default_factory=Journal)
    map_prefixes: Mapping[str, Path] | None = None  # By a row's file
    overwrite: bool = False  # Whether a map may replace a picture that is no map

    def rows(self, inputs: Iterable[tuple[int, Input]]) -> Iterator[tuple[int, Row]]:
        """In order, each with its input's place. A bad input costs only its own pictures."""
        opened = ordered_map(self._open, inputs, _READERS)
        # Each reader's own block would restore the filters that another had set meanwhile.
        with warnings.catch_warnings():
            steps = self._scored(itertools.chain.from_iterable(opened))
            for (place, version), own in itertools.groupby(steps, lambda s: (s.place, s.version)):
                for index, step in enumerate(own):
                    if step.row.score is not None:
                        self.journal.add(version, index, step.row.score)
                    yield place, step.row
                if not step.row.error:
                    self.journal.finish(version, index + 1)

    def _open(self, placed: tuple[int, Input]) -> Iterator[_Step]:
        """Runs on a reader's thread, and reads as far as the first picture."""
        steps = self._steps(*placed)
        return itertools.chain([next(steps)], steps)

    def _steps(self, place: int, source: Input) -> Iterator[_Step]:
        version = source.version()
        known, is_finished = self.journal.scores(version)
        for index, score in enumerate(known):
            yield _Step(place, version, source.row(index)._replace(score=score))
        if is_finished:
            return
        index = len(known)
        try:
            for picture, previous in itertools.islice(source.pictures(self.reading), index, None):
                row = source.row(index)
                with naming(row.file):
                    self.scorer.require_scorable(picture, previous)
                yield _Step(place, version, row, picture, previous)
                index += 1
        except Exception as error:  # Else a decoder's surprise would stop every resumed job too.
            row = source.row(index)
            cause = describe(error)
            if not isinstance(error, InputError | OSError):
                cause = f"{row.file}: {type(error).__name__}: {cause}"
            yield _Step(place, version, row._replace(error=cause))

    def _scored(self, steps: Iterator[_Step]) -> Iterator[_Step]:
        """A scorer takes one previous picture at a time, so a new one starts a new stream."""
        stream: tuple[bool, Picture | None] = (False, None)

        def stream_of(step: _Step) -> tuple[bool, Picture | None]:
            nonlocal stream
            if not step.row.error:  # A fault must not cut a batch short.
                stream = bool(step.picture), step.previous if self.scorer.uses_previous else None
            return stream

        for (has_pictures, previous), group in itertools.groupby(steps, stream_of):
            if has_pictures:
                yield from self._score_stream(group, previous)
            else:
                yield from group

    def _score_stream(self, steps: Iterator[_Step], previous: Picture | None) -> Iterator[_Step]:
        waiting: collections.deque[_Step] = collections.deque()

        def pictures() -> Iterator[Picture]:
            for step in steps:
                waiting.append(_Step(step.place, step.version, step.row))  # Without its pixels
                if step.picture:
                    yield step.picture

        if self.map_prefixes is None:
            scores = self.scorer.score_each(pictures(), previous)
        else:
            scores = (self._score_and_draw(waiting[-1].row, each, previous) for each in pictures())
        for score in map(float, scores):
            while (step := waiting.popleft()).row.error:
                yield step
            error = None if math.isfinite(score) else f"{step.row.file}: the score is {score}"
            step.row = step.row._replace(score=score, error=error)
            yield step
        yield from waiting

    def _score_and_draw(self, row: Row, picture: Picture, previous: Picture | None) -> float:
        assert self.map_prefixes and row.frame is not None
        path = Path(f"{self.map_prefixes[row.file]}_{row.frame:05}.png")
        score, chances = self.scorer.score_and_map(picture, previous)
        write_map(path, draw_map(picture, chances), row.file, self.overwrite)
        return score
