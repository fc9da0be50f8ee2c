"""The slice check: intact slices cover their picture, and each ends exactly where its data does."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.nal import MAX_NAL_BYTES, escaped_offset
from vld_jax.media.bitstream.parsing.parser import BaseParser
from vld_jax.media.bitstream.reading import Verdict

_UNCOVERED = "part of the picture is never written"


@dataclasses.dataclass
class PictureCheck:
    """With `whole` off, the unit may be any run of consecutive slices.

    A parser that gathers evidence fills in `evidence` and `suspect_offset`.
    """

    parser: BaseParser
    whole: bool
    previous: Any = None  # The last slice's header
    expected: int | None = None  # The next slice's address

    @staticmethod
    def is_slice(nal: bytes) -> bool:
        raise NotImplementedError

    def parse_header(self, nal: bytes, sets: Any) -> Any:
        """It has an `address`, a `data_offset`, a `block_count` and the `picture`'s fields."""
        raise NotImplementedError

    def is_covered(self) -> bool:
        return self.expected == self.previous.block_count

    def run(self, unit: Sequence[bytes], sets: Any) -> Verdict:
        """`sets` are the parameter sets in force before the access unit."""
        sets, parser, self.expected = sets.copy(), self.parser, 0 if self.whole else None
        verdict = Verdict(reason="there is no slice")
        for index, nal in enumerate(unit):
            if not self.is_slice(nal):
                sets.update([nal])
                continue
            try:
                self.previous = self._read_header(nal, sets)
            except Malformed as fault:
                return Verdict(str(fault), None, index, escaped_offset(nal, fault.offset))
            except Unsupported as obstacle:
                return Verdict(abstention=str(obstacle))
            reason, offset = None, len(nal)
            try:
                parser.parse(nal, self.previous, sets.padding)
            except Malformed as fault:
                reason, offset = str(fault), min(escaped_offset(nal, fault.offset), len(nal))
            except Unsupported as obstacle:
                return Verdict(abstention=str(obstacle))
            suspect = escaped_offset(nal, parser.best_offset)
            padding, self.expected = max(verdict.padding, parser.padding), parser.next_address
            verdict = Verdict(reason, None, index, offset, parser.evidence, suspect, padding)
            if reason:
                return verdict
        if self.whole and self.previous and not self.is_covered():
            return dataclasses.replace(verdict, reason=_UNCOVERED)
        return verdict

    def _read_header(self, nal: bytes, sets: Any) -> Any:
        if len(nal) > MAX_NAL_BYTES:
            raise Unsupported(f"a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")
        try:
            header = self.parse_header(nal, sets)
        except Malformed as fault:
            raise Malformed(f"the slice header is wrong: {fault}", fault.offset) from None
        if self.expected not in (None, header.address):
            raise Malformed(_UNCOVERED, header.data_offset)
        if self.previous and (self.previous.sps, self.previous.picture) != (
            header.sps,
            header.picture,
        ):
            raise Malformed("the slices disagree about their picture", header.data_offset)
        return header
