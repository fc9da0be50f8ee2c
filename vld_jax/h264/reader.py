"""Reading part of one version of a slice, from a place that an earlier reading reached."""

from vld_jax.bitstream.bits import Malformed
from vld_jax.bitstream.walking.reader import BaseReader
from vld_jax.h264.entropy.walker import Walker
from vld_jax.h264.nal import is_slice
from vld_jax.h264.slice_header import SliceHeader, parse_slice_header


class SliceReader(BaseReader):
    walker_class = Walker
    longest_block = 2**13

    def parse_header(self, nal: bytes, previous: SliceHeader | None) -> SliceHeader:
        if not is_slice(nal):
            raise Malformed("it is not a slice", 1)
        return parse_slice_header(nal, self._sets)
