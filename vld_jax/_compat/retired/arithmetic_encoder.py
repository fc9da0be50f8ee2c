"""A released name that nothing here uses any more."""

import numpy as np

from vld_jax.media.bitstream.arithmetic_encoder import BYPASS, NOT_THE_END
from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.hevc.conceal.blank_blocks import encoded


class ArithmeticEncoder:
    """For an I or a P slice of HEVC, one bin at a time."""

    def __init__(self, qp: int, is_intra: bool) -> None:
        self._qp, self._is_intra, self._bins = qp, is_intra, list[int]()

    def encode(self, context: int, value: bool) -> None:
        self._bins.append(2 * context + value)

    def bypass_zero(self) -> None:
        self.encode(BYPASS, False)

    def carry_on(self) -> None:
        self.encode(NOT_THE_END, False)

    def finish(self, writer: BitWriter) -> None:
        data = encoded(np.array([len(self._bins), *self._bins], np.int32), self._qp, self._is_intra)
        digits = f"{int.from_bytes(data):0{8 * len(data)}b}".rstrip("0")
        writer.digits += digits[:-1]
        writer.align()
