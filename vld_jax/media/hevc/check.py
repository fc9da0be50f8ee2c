"""The slice check, for HEVC."""

from collections.abc import Sequence

from vld_jax.media.bitstream.parsing.checking import PictureCheck
from vld_jax.media.bitstream.reading import Verdict
from vld_jax.media.hevc.entropy.parser import Parser
from vld_jax.media.hevc.nal import is_slice
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import SliceHeader, parse_slice_header


class _Check(PictureCheck):
    is_slice = staticmethod(is_slice)

    def parse_header(self, nal: bytes, sets: ParameterSets) -> SliceHeader:
        return parse_slice_header(nal, sets, self.previous)


def compile_check() -> None:
    _ = Parser.program.call_parse_slice


def check_picture(
    unit: Sequence[bytes],
    sets: ParameterSets,
    *,
    whole: bool = True,
    gather_evidence: bool = False,
) -> Verdict:
    """See `PictureCheck`. Threads may call this at the same time."""
    return _Check(Parser(gather_evidence), whole).run(unit, sets)
