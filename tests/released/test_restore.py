"""List decoding with no packets: a slice, a codec and candidates."""

import contextlib
import functools

import numpy as np
import pytest
from vld_jax.bitstream.bits import flip_bit
from vld_jax.errors import InputError
from vld_jax.hevc.codec import HEVC
from vld_jax.restoring.candidates.crc import CRC16_CCITT, flip_bits
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.doubts import BitFlips
from vld_jax.restoring.judge import Judge
from vld_jax.restoring.restore import restore
from vld_jax.streams.decode import decode_last
from vld_jax.streams.encode import encode

from tests.recovery.test_selection import Likeness
from tests.sample_media import clip


@functools.cache
def picture(**x265):
    """The NAL units before its last slice, that slice, and those after it."""
    (unit,) = encode(clip(0, 1, 128, 192), 26, x265)
    at = max(index for index, nal in enumerate(unit) if HEVC.is_slice(nal))
    return unit[:at], unit[at], unit[at + 1 :]


def any_bit(nal, start, stop):
    return BitFlips(nal, [(bit,) for bit in range(start, stop)])


def flipped(repairs):
    return [each.doubt.patterns[each.option] for each in repairs]


@pytest.mark.parametrize("x265", [{}, {"slices": 2, "wpp": 1, "pools": 1}], ids=["one", "second"])
def test_a_wrong_bit_is_found_in_a_stretch_with_no_checksum(x265):
    before, nal, _ = picture(**x265)
    for bit in (21, 3 * len(nal), 7 * len(nal)):
        damaged = flip_bit(nal, bit)
        first = bit // 1024 * 1024
        _, (repair,) = restore(damaged, HEVC, [any_bit(damaged, first, first + 1024)], before)
        assert bit - first in (repair.option, *repair.rivals)
        assert (repair.decided_by == "only") == (not repair.rivals)


def test_several_doubts_are_searched_in_turn_and_not_in_every_combination():
    before, nal, _ = picture()
    bits = [len(nal) * eighth for eighth in (2, 4, 6)]
    damaged = flip_bits(nal, bits)
    source = [any_bit(damaged, bit - 300, bit + 300) for bit in reversed(bits)]
    mended, repairs = restore(damaged, HEVC, source, before)
    assert (mended, flipped(repairs)) == (nal, [(bit,) for bit in bits])


def test_a_crc_as_the_source():
    before, nal, _ = picture()
    frame = flip_bits(CRC16_CCITT.append(nal), (900, 5000))
    patterns = [each for each in CRC16_CCITT.patterns(frame, 2) if max(each) < 8 * len(nal)]
    assert len(patterns) > 100
    mended, (repair,) = restore(frame[:-2], HEVC, [BitFlips(frame[:-2], patterns)], before)
    assert (mended, repair.decided_by) == (nal, "only")


def test_chances_reach_the_true_option_within_a_small_budget():
    before, nal, _ = picture()
    damaged, patterns = flip_bit(nal, 5000), [(bit,) for bit in range(8 * len(nal))]
    chances = np.full(len(patterns), 1e-9)
    chances[5000] = 0.99
    assert restore(damaged, HEVC, [BitFlips(damaged, patterns)], before, budget=1) is None
    doubt = BitFlips(damaged, patterns, chances)
    assert restore(damaged, HEVC, [doubt], before, budget=1)[0] == nal


def test_nothing_is_claimed_without_the_true_option_or_the_parameter_sets():
    before, nal, _ = picture()
    damaged = flip_bit(nal, 5000)
    assert restore(damaged, HEVC, [any_bit(damaged, 1000, 1200)], before) is None
    assert restore(damaged, HEVC, [], before) is None
    assert restore(damaged, HEVC, [any_bit(damaged, 4990, 5010)], []) is None
    assert restore(nal, HEVC, [], before) == (nal, [])


@pytest.mark.parametrize(("has_hash", "decided_by"), [(0, "scorer"), (1, "hash")])
def test_a_judge_decides_between_versions_that_pass(has_hash, decided_by):
    before, nal, after = picture(hash=has_hash)
    truth, sets = decode_last([[*before, nal]]).picture(), HEVC.parameter_sets(before)
    subtle = next(HEVC.subtle_variants(nal, sets, np.random.default_rng(1)))
    wrong = np.unpackbits(np.frombuffer(nal, np.uint8) ^ np.frombuffer(subtle, np.uint8))
    doubt = BitFlips(subtle, [(), tuple(np.flatnonzero(wrong).tolist())])
    _, (unjudged,) = restore(subtle, HEVC, [doubt], before, after)
    assert (unjudged.decided_by, len(unjudged.rivals)) == ("order", 1)
    with contextlib.closing(TrialDecoder(10, HEVC)) as decoder:
        judge = Judge(decoder, lambda: Likeness(truth), set())
        mended, (repair,) = restore(subtle, HEVC, [doubt], before, after, judge)
    assert (mended, repair.rivals, repair.decided_by) == (nal, [0], decided_by)


def test_doubts_that_make_no_sense_are_refused():
    before, nal, _ = picture()
    with pytest.raises(InputError, match="overlap"):
        restore(nal, HEVC, [any_bit(nal, 100, 200), any_bit(nal, 150, 300)], before)
    for patterns in ([], [(8 * len(nal),)]):
        with pytest.raises(InputError, match="must lie in the slice"):
            BitFlips(nal, patterns)
