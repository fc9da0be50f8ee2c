"""Damage that passes the slice check, made on purpose."""

from collections.abc import Iterator

import numpy as np

from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.h264.check import check_picture
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.slice_header import parse_slice_header


def undetectable_flips(
    nal: bytes, sets: ParameterSets, rng: np.random.Generator
) -> Iterator[bytes]:
    """Valid slices that differ in one bit from the only slice of a picture, in random order."""
    first = parse_slice_header(nal, sets).data_position
    for position in rng.permutation(np.arange(first, 8 * len(nal) - 8)).tolist():
        if not check_picture([variant := flip_bit(nal, position)], sets).rejected:
            yield variant
