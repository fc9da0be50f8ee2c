"""The slice check, for H.264."""

import dataclasses
from collections.abc import Sequence

from vld_jax.media.bitstream.parsing.checking import PictureCheck
from vld_jax.media.bitstream.reading import Verdict
from vld_jax.media.h264.entropy.parser import Parser
from vld_jax.media.h264.nal import PARTITIONS, is_slice, nal_type
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.slice_header import SliceHeader, parse_slice_header


@dataclasses.dataclass
class _Check(PictureCheck):
    old_x264: bool = False
    is_slice = staticmethod(is_slice)

    def parse_header(self, nal: bytes, sets: ParameterSets) -> SliceHeader:
        header = parse_slice_header(nal, sets)
        header.old_x264 = self.old_x264
        if self.previous and _is_second_field(header, self.previous) and self.is_covered():
            self.previous, self.expected = None, 0
        return header


def compile_check() -> None:
    _ = Parser.program.call_parse_slice


def check_picture(
    unit: Sequence[bytes],
    sets: ParameterSets,
    *,
    whole: bool = True,
    gather_evidence: bool = False,
) -> Verdict:
    """See `PictureCheck`. The unit may hold both fields of a frame."""
    check = _Check(Parser(gather_evidence), whole)
    verdict = check.run(unit, sets)
    if not verdict.reason:
        return verdict
    sets = sets.copy()
    sets.update(unit)
    if any(nal_type(nal) in PARTITIONS for nal in unit) and sets.allows_partitions:
        return Verdict(abstention="the stream uses data partitioning")
    if check.previous and check.previous.picture.redundancy:
        return check_picture(unit, sets, whole=False) if whole else verdict
    if any(sps.chroma_format == 3 for sps in sets.sequence.values()):
        again = _Check(Parser(gather_evidence), whole, old_x264=True).run(unit, sets)
        return verdict if again.reason else again
    return verdict


def _is_second_field(header: SliceHeader, before: SliceHeader) -> bool:
    return {header.picture.field, before.picture.field} == {0, 1}
