"""Compiles and loads all that a repair needs, so that the first damaged packet need not wait."""

from collections.abc import Mapping

import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.bitstream.concealing import LARGE_PICTURE, DamagedSlice, no_motion
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.picture import YuvPicture
from vld_jax.recovery.list_decoding.candidates.bursts import BurstSearch
from vld_jax.recovery.list_decoding.candidates.crc import CRC32
from vld_jax.recovery.list_decoding.candidates.guesses import Sum
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.evidence_curve import read_evidence
from vld_jax.recovery.list_decoding.priors import PriorLearner
from vld_jax.scoring.scorer import Scorer

_SIDE = 64


def warm_up(decoders: Mapping[Codec, TrialDecoder], scorer: Scorer) -> None:
    noise = np.random.default_rng(0).bytes(_SIDE * _SIDE * 3 // 2)
    picture = YuvPicture.from_bytes(noise, _SIDE, _SIDE)
    large = YuvPicture.from_bytes(b"\x80" * (LARGE_PICTURE * 3 // 2), LARGE_PICTURE // 1280, 1280)
    for codec, decoder in decoders.items():
        (key,) = encode([picture], 30, preset="ultrafast", encoding=codec.encoding)
        sets, learner, nal = codec.syntax.parameter_sets(key), PriorLearner(), key[-1]
        learner.add(codec.syntax, sets, key)
        learner.priors_for(codec.syntax, sets, key)
        codec.syntax.check_picture(key, sets)
        read_evidence(codec.syntax.slice_reader(sets, ()), nal)
        codec.concealer().fill(key[:-1], [DamagedSlice(nal, nal[: len(nal) // 2])], 0, no_motion)
        decoder.rehearse(encode([large] * 2, 30, preset="ultrafast", encoding=codec.encoding))
    search = BurstSearch(noise[:64], Sum.of(noise[:64], [range(60)], 1))
    for each in (search.one_burst, search.three_bits, search.two_bursts, *search.deep_rounds):
        each()
    CRC32.bit_syndromes(1500)
    scorer.score([picture], picture)
