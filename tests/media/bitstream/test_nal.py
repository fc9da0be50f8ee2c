from hypothesis import given
from hypothesis import strategies as st

from vld_jax.media.bitstream import nal
from vld_jax.media.bitstream.bits import BitReader, flip_bit

payloads = st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 77]), max_size=30).map(
    lambda values: bytes([2, 1, *values, 128])
)


@given(payloads)
def test_escaping_hides_start_codes_and_is_undone(payload):
    escaped = nal.escape(payload)
    assert b"\0\0\0" not in escaped and b"\0\0\1" not in escaped
    assert nal.unescape(escaped) == payload
    assert bytes(escaped[nal.escaped_offset(escaped, i)] for i in range(len(payload))) == payload


@given(st.integers(0, 2**20))
def test_exp_golomb_codes_are_read(value):
    bits = f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1).ljust(48, "1")
    assert BitReader(int(bits, 2).to_bytes(6), 0).unsigned() == value


def test_bit_zero_is_the_highest():
    assert flip_bit(b"\0\0", 0) == b"\x80\0"
    assert flip_bit(b"\0\1", 15) == b"\0\0"
