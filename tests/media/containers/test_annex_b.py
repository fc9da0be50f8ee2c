import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.media.bitstream.test_nal import payloads
from vld_jax.media.bitstream import nal
from vld_jax.media.containers.annex_b import iter_nals, join_nals
from vld_jax.support.errors import InputError


@given(st.lists(payloads.map(nal.escape), max_size=5), st.integers(1, 9))
def test_a_stream_splits_alike_in_chunks_of_any_size(units, size):
    stream = join_nals(units)
    assert list(iter_nals(stream[i : i + size] for i in range(0, len(stream), size))) == units


def test_an_endless_nal_unit_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        list(iter_nals(iter(lambda: b"\7" * 2**22, None)))
