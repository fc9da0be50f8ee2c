"""The inverse of the arithmetic decoder (H.265 9.3.4.3)."""

from vld_jax.bitstream.bits import BitWriter
from vld_jax.bitstream.cabac_tables import LPS_RANGE, STATE_AFTER_LPS
from vld_jax.hevc.entropy.tables import INITIAL_VALUES


class ArithmeticEncoder:
    """For an I or a P slice. `low` is an unbounded integer, so carries need no care."""

    def __init__(self, qp: int, is_intra: bool) -> None:
        self._qp, self._table = max(qp, 0), 0 if is_intra else 1
        self._contexts: dict[int, tuple[int, bool]] = {}
        self._low, self._range, self._length = 0, 510, 9

    def encode(self, context: int, value: bool) -> None:
        state, likely = self._contexts.get(context) or self._initial(context)
        rare_range = int(LPS_RANGE[state, self._range >> 6 & 3])
        self._range -= rare_range
        if value == likely:
            self._contexts[context] = min(state + 1, 62), likely
        else:
            self._low, self._range = self._low + self._range, rare_range
            self._contexts[context] = int(STATE_AFTER_LPS[state]), likely != (state == 0)
        self._renormalise()

    def bypass_zero(self) -> None:
        self._low, self._length = self._low << 1, self._length + 1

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
        value = int(INITIAL_VALUES[self._table, context])
        level = min(max(((value // 16 * 5 - 45) * self._qp >> 4) + value % 16 * 8 - 16, 1), 126)
        return (level - 64, True) if level >= 64 else (63 - level, False)
