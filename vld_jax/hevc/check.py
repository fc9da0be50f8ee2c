"""The slice check, for HEVC."""

from collections.abc import Sequence

from vld_jax.bitstream.reading import Verdict
from vld_jax.bitstream.walking.checking import PictureCheck
from vld_jax.hevc.entropy.walker import Walker
from vld_jax.hevc.nal import is_slice
from vld_jax.hevc.parameter_sets import ParameterSets
from vld_jax.hevc.slice_header import SliceHeader, parse_slice_header


class _Check(PictureCheck):
    is_slice = staticmethod(is_slice)

    def parse_header(self, nal: bytes, sets: ParameterSets) -> SliceHeader:
        return parse_slice_header(nal, sets, self.previous)


def check_picture(
    unit: Sequence[bytes],
    sets: ParameterSets,
    *,
    whole: bool = True,
    gather_evidence: bool = False,
) -> Verdict:
    """See `PictureCheck`. Threads may call this at the same time."""
    return _Check(Walker(gather_evidence), whole).run(unit, sets)
