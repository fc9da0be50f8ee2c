"""Reading part of one version of a slice, from a place that an earlier reading reached."""

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.parsing.reader import BaseReader
from vld_jax.media.h264.entropy.parser import Parser
from vld_jax.media.h264.nal import is_slice
from vld_jax.media.h264.slice_header import SliceHeader, parse_slice_header


class SliceReader(BaseReader):
    parser_class = Parser
    longest_block = 2**13

    def parse_header(self, nal: bytes, previous: SliceHeader | None) -> SliceHeader:
        if not is_slice(nal):
            raise Malformed("it is not a slice", 1)
        return parse_slice_header(nal, self._sets)
