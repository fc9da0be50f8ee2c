"""Compiles and loads all that a repair needs, so that the first damaged packet need not wait."""

from collections.abc import Mapping

import numpy as np

from vld_jax.bitstream.codec import Codec
from vld_jax.bitstream.concealing import LARGE_PICTURE, Remnant, no_motion
from vld_jax.restoring.candidates.bursts import BurstSearch
from vld_jax.restoring.candidates.crc import CRC32
from vld_jax.restoring.candidates.guesses import Sum
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.lessons import Lessons
from vld_jax.restoring.trail import follow
from vld_jax.scoring.scorer import Scorer
from vld_jax.streams.encode import encode
from vld_jax.video.picture import YuvPicture

_SIDE = 64


def warm_up(decoders: Mapping[Codec, TrialDecoder], scorer: Scorer) -> None:
    noise = np.random.default_rng(0).bytes(_SIDE * _SIDE * 3 // 2)
    picture = YuvPicture.from_bytes(noise, _SIDE, _SIDE)
    large = YuvPicture.from_bytes(b"\x80" * (LARGE_PICTURE * 3 // 2), LARGE_PICTURE // 1280, 1280)
    for codec, decoder in decoders.items():
        (key,) = encode([picture], 30, preset="ultrafast", codec=codec)
        sets, lessons, nal = codec.parameter_sets(key), Lessons(), key[-1]
        lessons.add(codec, sets, key)
        lessons.habits_for(codec, sets, key)
        codec.check_picture(key, sets)
        follow(codec.slice_reader(sets, ()), nal)
        codec.concealer().fill(key[:-1], [Remnant(nal, nal[: len(nal) // 2])], 0, no_motion)
        decoder.rehearse(encode([large] * 2, 30, preset="ultrafast", codec=codec))
    search = BurstSearch(noise[:64], Sum.of(noise[:64], [range(60)], 1))
    for each in (search.one_burst, search.three_bits, search.two_bursts, *search.deep_rounds):
        each()
    CRC32.bit_syndromes(1500)
    scorer.score([picture], picture)
