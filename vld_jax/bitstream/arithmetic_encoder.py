"""The inverse of the arithmetic decoder (H.264 9.3.4 and H.265 9.3.4.3)."""

from vld_jax.bitstream.bits import BitWriter
from vld_jax.bitstream.cabac_tables import LPS_RANGE, STATE_AFTER_LPS

_LPS_RANGE, _STATE_AFTER_LPS = LPS_RANGE.tolist(), STATE_AFTER_LPS.tolist()


class BaseEncoder:
    """`low` is an unbounded integer, so carries need no care."""

    def __init__(self, qp: int) -> None:
        self._qp = max(qp, 0)
        self._contexts: dict[int, tuple[int, bool]] = {}
        self._low, self._range, self._length = 0, 510, 9

    def slope_and_intercept(self, context: int) -> tuple[int, int]:
        raise NotImplementedError

    def encode(self, context: int, value: bool) -> None:
        state, likely = self._contexts.get(context) or self._initial(context)
        rare_range = _LPS_RANGE[state][self._range >> 6 & 3]
        self._range -= rare_range
        if value == likely:
            self._contexts[context] = state + (state < 62), likely
        else:
            self._low, self._range = self._low + self._range, rare_range
            self._contexts[context] = _STATE_AFTER_LPS[state], likely != (state == 0)
        if self._range < 256:
            self._renormalise()

    def bypass(self, value: int, count: int = 1) -> None:
        self._low, self._length = (self._low << count) + value * self._range, self._length + count

    def exp_golomb(self, value: int, order: int) -> None:
        ones = ((value >> order) + 1).bit_length() - 1
        self.bypass(2 ** (ones + 1) - 2, ones + 1)
        self.bypass(value - (2**ones - 1 << order), ones + order)

    def carry_on(self) -> None:
        """An end flag or a PCM flag that is off."""
        self._range -= 2
        self._renormalise()

    def finish(self, writer: BitWriter) -> None:
        """The end flag. The code's last bit is also the slice's stop bit."""
        writer.bits(self._low + self._range - 2 >> 1, self._length - 1)
        writer.align()

    def _renormalise(self) -> None:
        shift = 9 - self._range.bit_length()
        self._low, self._range = self._low << shift, self._range << shift
        self._length += shift

    def _initial(self, context: int) -> tuple[int, bool]:
        slope, intercept = self.slope_and_intercept(context)
        level = min(max((slope * self._qp >> 4) + intercept, 1), 126)
        return (level - 64, True) if level >= 64 else (63 - level, False)
