"""The search for bursts, against zlib's CRC and against trying everything."""

import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.media.link_errors.checksum import MODULUS, word_sum
from vld_jax.media.link_errors.crc import CRC32, flip_bits
from vld_jax.recovery.list_decoding.candidates.bursts import BurstSearch
from vld_jax.recovery.list_decoding.candidates.copies import mixtures
from vld_jax.recovery.list_decoding.candidates.guesses import Sum
from vld_jax.recovery.list_decoding.candidates.logarithms import field, logarithms, rough_logarithms
from vld_jax.recovery.list_decoding.candidates.shapes import _wrong_paths, known_shapes

FRAME = CRC32.append(np.random.default_rng(0).bytes(300))
BITS = 8 * len(FRAME)


def pattern_of(*bursts):
    sent = {at + n for at, shape in bursts for n, digit in enumerate(f"{shape:b}") if digit == "1"}
    return tuple(sorted(bit ^ 7 for bit in sent))


def search_for(pattern, frame=FRAME):
    damaged = flip_bits(frame, pattern)
    residue = (word_sum(damaged[:-4]) - word_sum(frame[:-4])) % MODULUS
    return BurstSearch(damaged, Sum.of(damaged, [range(len(frame) - 4)], residue)), damaged


def test_the_logarithm_of_a_power_is_its_exponent():
    assert np.array_equal(
        logarithms(field().powers, field().small, field().ratios), np.arange(2**17)
    )


def test_a_rough_logarithm_is_at_most_one_too_small():
    halves = np.arange(1, 2**16, dtype=np.uint32)
    random = np.random.default_rng(0).integers(1, 2**32, 10**5, np.uint32)
    pairs, tables = np.concatenate([halves, halves << 16, random]), (field().small, field().ratios)
    rough_logarithms(pairs, *tables, *(work := np.empty((2, len(pairs)), np.uint32)))
    assert set(np.unique(logarithms(pairs, *tables) - work[0])) == {0, 1}


def test_the_codes_distances_are_the_published_ones():
    """Haccoun and Bégin (1989), for the code of constraint length 7."""
    for sent, spectrum in (
        (((1, 1),), {10: 11, 12: 38}),
        (((1, 1), (1, 0)), {6: 1, 7: 16, 8: 48}),
        (((1, 1), (1, 0), (0, 1)), {5: 8, 6: 31}),
    ):
        weights, counts = np.unique(_wrong_paths(sent, max(spectrum))[1], return_counts=True)
        assert dict(zip(weights.tolist(), counts.tolist(), strict=True)) == spectrum


@given(st.integers(0, BITS - 32), st.integers(0, 2**31 - 1))
def test_any_burst_of_up_to_32_bits_is_found(place, inner):
    search, damaged = search_for(pattern := pattern_of((place, 2 * inner + 1)))
    found = [each.pattern for each in search.one_burst()]
    assert pattern in found
    assert all(zlib.crc32(flip_bits(damaged, each)) == 0x2144DF1C for each in found)


@given(
    st.integers(0, 1000),
    st.integers(1100, BITS - 16),
    st.integers(0, 15),
    st.integers(0, 2**15 - 1),
)
def test_a_likely_burst_and_any_short_one_are_found(first, second, rank, inner):
    pattern = pattern_of((first, list(known_shapes())[rank]), (second, 2 * inner + 1))
    assert pattern in [each.pattern for each in search_for(pattern)[0].two_bursts()]


@given(st.integers(0, 1000), st.integers(1100, BITS - 32), st.integers(16, 79), st.integers(0, 999))
def test_two_rarer_bursts_are_found(first, second, rank, other):
    shapes = list(known_shapes())
    pattern = pattern_of((first, shapes[other]), (second, shapes[rank]))
    assert pattern in [each.pattern for each in search_for(pattern)[0].two_rarer_bursts()]


@given(st.integers(0, 15_000), st.integers(16_000, 8 * 4000 - 16), st.integers(0, 15))
def test_two_bursts_are_found_in_a_long_frame(first, second, rank):
    pattern = pattern_of((first, 0b1011001), (second, list(known_shapes())[rank]))
    search, _ = search_for(pattern, CRC32.append(np.random.default_rng(0).bytes(4000)))
    assert pattern in [each.pattern for each in search.two_bursts()]


@given(st.sets(st.integers(0, BITS - 1), min_size=3, max_size=3))
def test_three_bits_are_those_of_the_plain_search(bits):
    damaged = flip_bits(FRAME, tuple(bits))
    assert {e.pattern for e in BurstSearch(damaged).three_bits()} == {*CRC32.patterns(damaged, 3)}


@given(st.lists(st.integers(0, BITS // 40 - 1), min_size=2, max_size=20, unique=True))
def test_two_copies_with_their_errors_apart_give_the_frame(places):
    ours, theirs = (pattern_of(*((40 * at, 0b1011001) for at in places[n::2])) for n in (0, 1))
    assert mixtures(flip_bits(FRAME, ours), flip_bits(FRAME, theirs), CRC32)[0].pattern == ours
