import itertools
import tracemalloc

import dpkt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.media.link_errors.checksum import single_errors, word_sum
from vld_jax.media.link_errors.crc import (
    CRC24_BLE,
    CRC32,
    Crc,
    flip_bits,
)
from vld_jax.recovery.links.channel import Channel
from vld_jax.recovery.list_decoding.candidates.soft import likeliest_patterns, soft_candidates
from vld_jax.support.errors import InputError

CRC16_CCITT = Crc(16, 0x1021, 0xFFFF)
CRC16_IBM = Crc(16, 0x8005, reflected=True)
CRC8 = Crc(8, 0x07)
CRC5_USB = Crc(5, 0x05, 0x1F, reflected=True, final_xor=0x1F)


@pytest.mark.parametrize(
    ("crc", "check"),
    [
        (CRC32, 0xCBF43926),
        (CRC24_BLE, 0xC25A56),
        (CRC16_CCITT, 0x29B1),
        (CRC16_IBM, 0xBB3D),
        (CRC8, 0xF4),
        (CRC5_USB, 0x19),
        (Crc(32, 0x1EDC6F41, 2**32 - 1, True, 2**32 - 1), 0xE3069283),
        (Crc(64, 0x42F0E1EBA9EA3693), 0x6C40DF5F0B497347),
    ],
)
def test_published_check_values(crc, check):
    assert crc.compute(b"123456789") == check


@pytest.mark.parametrize("crc", [CRC32, CRC24_BLE, CRC16_CCITT, CRC16_IBM, CRC8, CRC5_USB])
def test_lists_equal_flipping_every_pattern(crc):
    sent = crc.append(b"\x9c\x17")
    errors = 1, 12, 8 * len(sent) - 1  # The last is in the check field.
    frame = flip_bits(sent, errors)
    every = [p for n in (1, 2, 3) for p in itertools.combinations(range(8 * len(frame)), n)]
    expected = [each for each in every if not crc.syndrome(flip_bits(frame, each))]
    found = list(crc.candidates(frame))
    assert errors in found
    assert sorted(found) == sorted(expected)
    assert list(map(len, found)) == list(map(len, expected))


@pytest.mark.parametrize("crc", [CRC24_BLE, CRC16_CCITT, CRC8])
def test_long_lists_equal_brute_force(crc):
    frame = flip_bits(crc.append(bytes(range(30))), (5, 77, 200))
    target = crc.syndrome(frame)
    one = np.array([crc.syndrome(flip_bits(frame, (n,))) ^ target for n in range(8 * len(frame))])
    a, b, c = np.nonzero(one.astype(np.int32)[:, None, None] ^ (one[:, None] ^ one) == target)
    expected = np.stack([a, b, c], 1)[(a < b) & (b < c)]
    assert sorted(crc.patterns(frame, 3)) == list(map(tuple, expected.tolist()))


@given(st.data(), st.integers(3, 40), st.booleans(), st.binary(min_size=1, max_size=6))
def test_any_polynomial_lists_the_true_errors(data, width, reflected, message):
    values = (data.draw(st.integers(1, 2**width - 1)) for _ in range(2))
    crc = Crc(width, *values, reflected)
    sent = crc.append(message)
    bits = data.draw(st.sets(st.integers(0, 8 * len(sent) - 1), min_size=1, max_size=3))
    assert tuple(sorted(bits)) in crc.patterns(flip_bits(sent, tuple(bits)), len(bits))


def test_memory_follows_the_frame_and_not_the_crc():
    frame = flip_bits(CRC32.append(bytes(1200)), (3, 4000, 9000))
    list(CRC32.patterns(frame[:20], 3))  # Loads the compiled search
    tracemalloc.start()
    found = list(CRC32.candidates(frame))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (3, 4000, 9000) in found
    assert peak < 8 * 2**20


def test_a_polynomial_wider_than_its_crc_is_refused():
    with pytest.raises(InputError):
        Crc(16, 0x11021)


@given(st.binary(min_size=1, max_size=40), st.integers(0))
def test_checksum_candidates_equal_brute_force(message, position):
    sent = dpkt.in_cksum(b"\1\2" + message).to_bytes(2) + b"\1\2" + message
    frame = flip_bits(sent, (position % (8 * len(sent)),))
    expected = [n for n in range(8 * len(frame)) if not dpkt.in_cksum(flip_bits(frame, (n,)))]
    assert single_errors(frame, word_sum(frame)).tolist() == expected


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=7))
def test_soft_patterns_come_once_each_and_likeliest_first(llrs):
    patterns = list(likeliest_patterns(np.array(llrs, float)))
    costs = [sum(abs(llrs[bit]) for bit in pattern) for pattern in patterns]
    assert len(set(patterns)) == len(patterns) == 2 ** len(llrs) - 1
    assert costs == sorted(costs)


def test_reliabilities_find_more_errors_than_the_syndrome_can():
    sent, errors = CRC24_BLE.append(bytes(range(40))), (9, 50, 51, 200, 330)
    llrs = np.random.default_rng(0).uniform(2, 12, 8 * len(sent))
    llrs[list(errors)] = -0.5
    assert next(soft_candidates(flip_bits(sent, errors), llrs, CRC24_BLE)) == errors


def test_simulated_reliabilities_are_calibrated():
    channel, rng, bits = Channel(0.02), np.random.default_rng(0), 200_000
    errors = channel.place_errors(channel.error_count(bits, rng), bits, rng)
    chances = 1 / (1 + np.exp(channel.reliabilities(bits, errors, rng)))
    assert chances.sum() == pytest.approx(len(errors), rel=0.05)


def test_bursts_keep_the_error_rate_and_cluster():
    channel, rng, bits = Channel(0.002, burst=20), np.random.default_rng(0), 4_000_000
    errors = channel.place_errors(channel.error_count(bits, rng), bits, rng)
    assert len(errors) / bits == pytest.approx(0.002, rel=0.15)
    assert np.median(np.diff(errors)) <= 2
