"""Reading part of one version of a slice, from a place that an earlier reading reached."""

from vld_jax.bitstream.bits import Malformed
from vld_jax.bitstream.walking.reader import BaseReader
from vld_jax.hevc.entropy.walker import Walker
from vld_jax.hevc.nal import is_slice
from vld_jax.hevc.slice_header import SliceHeader, parse_slice_header


class SliceReader(BaseReader):
    walker_class = Walker
    longest_block = 2**14

    def parse_header(self, nal: bytes, previous: SliceHeader | None) -> SliceHeader:
        if not is_slice(nal):
            raise Malformed("it is not a slice", 2)
        return parse_slice_header(nal, self._sets, previous)
