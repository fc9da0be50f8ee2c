"""Decoding versions of a sample where it stands: after earlier pictures, or among other tiles."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vld_jax.media.containers.framing import lay_out
from vld_jax.media.containers.parts import Sample, Track
from vld_jax.media.containers.view import FileView
from vld_jax.media.video.picture import Picture, YuvPicture
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.judge import Judge
from vld_jax.scoring.scorer import Scorer

_DECODING_SECONDS = 30
_MARGIN = 32  # Pixels of the neighbouring tiles


def access_unit(track: Track, data: bytes) -> list[bytes]:
    """Of a version of a sample, led by the track's parameter sets."""
    layout = lay_out(data, track.length_size, track.syntax)
    nals = [data[start:end] for start, end in layout.spans]
    if layout.wrong_length is not None:
        nals.append(data[layout.wrong_length + track.length_size :])
    return next(track.syntax.access_units([*track.sets, *filter(None, nals)]), [])


@dataclasses.dataclass
class Surroundings:
    """Its decoder starts when it is first needed, and runs until `close`."""

    view: FileView
    sample: Sample
    earlier: Sequence[Sequence[bytes]]  # Access units, from one that a decoder can start at
    familiar: set[bytes]
    load_scorer: Callable[[], Scorer]

    def judge(self) -> Judge:
        return Judge(self._decoder, self._scorer, self.familiar)

    def decode(self, *versions: bytes) -> list[YuvPicture | None]:
        units = (access_unit(self.sample.track, data) for data in versions)
        return [trial.picture if trial else None for trial in self._decoder.trials(units)]

    def close(self) -> None:
        if decoder := vars(self).pop("_decoder", None):
            decoder.close()

    @functools.cached_property
    def _decoder(self) -> TrialDecoder:
        decoder = TrialDecoder(_DECODING_SECONDS, self.sample.track.syntax)
        for unit in self.earlier:
            decoder.accept(unit)
        return decoder

    def _scorer(self) -> Scorer:
        scorer = self.load_scorer()
        return _AmongTiles(scorer, self._neighbours) if self.sample.neighbours else scorer

    @functools.cached_property
    def _neighbours(self) -> dict[tuple[int, int], YuvPicture]:
        data = (b"".join(self.view.read(*e) for e in at) for _, _, at in self.sample.neighbours)
        # On a decoder of their own, since the judge's is in the middle of its trials.
        with contextlib.closing(dataclasses.replace(self)) as apart:
            pairs = zip(self.sample.neighbours, apart.decode(*data), strict=True)
        return {(down, across): picture for (down, across, _), picture in pairs if picture}


@dataclasses.dataclass
class _AmongTiles(Scorer):
    """An error in a tile spreads to its edges, where it shows as a seam."""

    scorer: Scorer
    neighbours: dict[tuple[int, int], YuvPicture]

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return self.scorer.score_each((self._framed(each.yuv()) for each in pictures), None)

    def _framed(self, tile: YuvPicture) -> YuvPicture:
        planes = []
        for index, plane in enumerate(tile.planes):
            (height, width), margin = plane.shape, _MARGIN >> bool(index)
            around = [[np.full_like(plane, 128)] * 3 for _ in range(3)]
            for (down, across), other in {**self.neighbours, (0, 0): tile}.items():
                if other.shape == tile.shape:
                    around[1 + down][1 + across] = other.planes[index]
            margins = dict.fromkeys(self.neighbours, margin)
            top, left = height - margins.get((-1, 0), 0), width - margins.get((0, -1), 0)
            bottom, right = 2 * height + margins.get((1, 0), 0), 2 * width + margins.get((0, 1), 0)
            planes.append(np.block(around)[max(top, 0) : bottom, max(left, 0) : right])
        return YuvPicture(planes[0], planes[1], planes[2], tile.matrix)
