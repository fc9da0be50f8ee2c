"""Damage that passes the slice check, made on purpose.

About one flipped bit in 150 turns a single bypass bin over (a sign, say) and leaves the arithmetic
decoder in step. Adding the decoder's range to the code at that bit does the same for any such bin.
"""

from collections.abc import Iterator

import numpy as np

from vld_jax.media.bitstream.nal import escape, unescape
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.entropy.parser import Parser
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import parse_slice_header


def undetectable_flips(
    nal: bytes, sets: ParameterSets, rng: np.random.Generator
) -> Iterator[bytes]:
    """Valid slices that differ in one bin from the only slice of a picture, in random order."""
    steps = Parser().bypass_steps(nal, parse_slice_header(nal, sets))
    payload = unescape(nal)
    code, last_bit = int.from_bytes(payload), 8 * len(payload) - 1
    for position in rng.permutation(np.flatnonzero(steps)).tolist():
        changed = code + (int(steps[position]) << last_bit - position)
        variant = escape(changed.to_bytes(len(payload)))
        if not check_picture([variant], sets).rejected:
            yield variant
