"""Intact slices, from which the reader learns an encoder's habits before it searches."""

import collections
import contextlib

import numpy as np

from vld_jax.archive.problems import Examination
from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.codec import Codec

_BYTES_A_KIND = 2**17

Kind = tuple[Codec, object, bool]


def _kind(picture: Examination) -> Kind:
    """A photo's tiles may each have their own parameter sets, but are of one size."""
    codec, sets = picture.track.codec, picture.sets.copy()
    sets.update(picture.nals)
    window = next((sps.window for sps in sets.sequence.values()), None)
    return codec, window, any(map(codec.is_random_access, filter(codec.is_slice, picture.nals)))


class Lessons:
    """It keeps the first few pictures of each kind."""

    def __init__(self) -> None:
        self._kept: dict[Kind, list[Examination]] = collections.defaultdict(list)
        self._sizes: collections.Counter[Kind] = collections.Counter()
        self._habits: dict[Kind, np.ndarray] = {}
        self.familiar: set[bytes] = set()  # NAL unit headers and parameter sets

    def add(self, intact: Examination) -> None:
        codec, kind = intact.track.codec, _kind(intact)
        if self._sizes[kind] < _BYTES_A_KIND:
            self._sizes[kind] += len(intact.data) + 256
            self._kept[kind].append(intact)
            self.familiar |= {*filter(codec.is_parameter_set, intact.nals), *intact.track.sets}
        self.familiar |= {nal[: codec.header_size] for nal in intact.nals}

    def habits_for(self, picture: Examination) -> np.ndarray:
        codec, kind = picture.track.codec, _kind(picture)
        if kind not in self._habits:
            habits = codec.slice_reader(picture.sets, ()).habits
            for intact in self._kept[kind]:
                sets = intact.sets.copy()
                sets.update(intact.nals)
                for nal in filter(codec.is_slice, intact.nals):
                    with contextlib.suppress(Malformed, Unsupported):
                        reader = codec.slice_reader(sets, ())
                        reader.habits = habits
                        reader.learn(nal, _BYTES_A_KIND)
                        habits = reader.habits
            self._habits[kind] = habits
        return self._habits[kind]
