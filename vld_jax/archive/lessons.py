"""Intact slices, from which the reader learns an encoder's habits before it searches."""

import collections
import contextlib

import numpy as np

from vld_jax.archive.problems import Examination
from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.containers.parts import Track

_BYTES_A_KIND = 2**17


class Lessons:
    """It keeps the first few of each track, for key pictures and for the others."""

    def __init__(self) -> None:
        self._kept: dict[Track, list[Examination]] = collections.defaultdict(list)
        self._sizes: collections.Counter[tuple[Track, bool]] = collections.Counter()
        self._habits: dict[Track, np.ndarray] = {}
        self.familiar: set[bytes] = set()  # NAL unit headers and parameter sets

    def add(self, intact: Examination) -> None:
        codec = intact.track.codec
        kind = intact.track, any(map(codec.is_random_access, intact.nals))
        if self._sizes[kind] < _BYTES_A_KIND:
            self._sizes[kind] += len(intact.data) + 256
            self._kept[intact.track].append(intact)
            self.familiar |= {*filter(codec.is_parameter_set, intact.nals), *intact.track.sets}
        self.familiar |= {nal[: codec.header_size] for nal in intact.nals}

    def habits(self, track: Track) -> np.ndarray:
        if track not in self._habits:
            codec = track.codec
            habits = codec.slice_reader(codec.parameter_sets([]), ()).habits
            # A photo's tiles may each have their own parameter sets.
            alike = (e for t, kept in self._kept.items() if t.codec is codec for e in kept)
            for intact in self._kept[track] or [*alike][:16]:
                sets = intact.sets.copy()
                sets.update(intact.nals)
                for nal in filter(codec.is_slice, intact.nals):
                    with contextlib.suppress(Malformed, Unsupported):
                        reader = codec.slice_reader(sets, ())
                        reader.habits = habits
                        reader.learn(nal, _BYTES_A_KIND)
                        habits = reader.habits
            self._habits[track] = habits
        return self._habits[track]
