"""Decoding versions of a sample where it stands: after earlier pictures, or among other tiles."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vld_jax.containers.framing import lay_out
from vld_jax.containers.parts import Sample
from vld_jax.containers.view import FileView
from vld_jax.restoring.blind_search import Change, Options, changed
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.judge import ONLY, Judge
from vld_jax.scoring.scorer import Scorer
from vld_jax.video.picture import Picture, YuvPicture

_DECODING_SECONDS = 30
_MARGIN = 32  # Pixels of the neighbouring tiles
_RULED_OUT = 12.0  # Bits of evidence behind the likeliest option
_MOST_DECODED = 48


@dataclasses.dataclass
class Surroundings:
    view: FileView
    sample: Sample
    earlier: Sequence[Sequence[bytes]]  # Access units, from one that a decoder can start at
    familiar: set[bytes]
    load_scorer: Callable[[], Scorer]
    is_arithmetic: bool  # Under CAVLC, a flip far from those that were tried may do as well.

    def choose(self, options: Options, data: bytes) -> tuple[Change, str]:
        """And what decided. The options are changes to `data`."""
        ranked = sorted(options, key=options.__getitem__, reverse=True)
        likely = [each for each in ranked if options[each] > options[ranked[0]] - _RULED_OUT]
        if len(likely) == 1:
            return likely[0], ONLY if len(options) == 1 and self.is_arithmetic else "evidence"
        with self._decoder() as decoder:
            judge = Judge(decoder, self._scorer, self.familiar)
            choice, _ = judge.choose(
                likely[:_MOST_DECODED], lambda each: self._unit(changed(data, each)), checked=True
            )
        return choice or (likely[0], "evidence")

    def decode(self, *versions: bytes) -> list[YuvPicture | None]:
        with self._decoder() as decoder:
            return [t.picture if t else None for t in decoder.trials(map(self._unit, versions))]

    @contextlib.contextmanager
    def _decoder(self) -> Iterator[TrialDecoder]:
        with contextlib.closing(
            TrialDecoder(_DECODING_SECONDS, self.sample.track.codec)
        ) as decoder:
            for unit in self.earlier:
                decoder.accept(unit)
            yield decoder

    def _unit(self, data: bytes) -> list[bytes]:
        track, layout = self.sample.track, lay_out(data, self.sample.track.length_size)
        nals = [data[start:end] for start, end in layout.spans]
        if layout.wrong_length is not None:
            nals.append(data[layout.wrong_length + track.length_size :])
        return next(track.codec.access_units([*track.sets, *filter(None, nals)]), [])

    def _scorer(self) -> Scorer:
        scorer = self.load_scorer()
        return _AmongTiles(scorer, self._neighbours) if self.sample.neighbours else scorer

    @functools.cached_property
    def _neighbours(self) -> dict[tuple[int, int], YuvPicture]:
        data = (b"".join(self.view.read(*e) for e in at) for _, _, at in self.sample.neighbours)
        pairs = zip(self.sample.neighbours, self.decode(*data), strict=True)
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
            top, left = (side - margin * (step in self.neighbours) for side, step in
                         ((height, (-1, 0)), (width, (0, -1))))  # fmt: skip
            bottom, right = (2 * side + margin * (step in self.neighbours) for side, step in
                             ((height, (1, 0)), (width, (0, 1))))  # fmt: skip
            planes.append(np.block(around)[max(top, 0) : bottom, max(left, 0) : right])
        return YuvPicture(planes[0], planes[1], planes[2], tile.matrix)
