"""The arithmetic encoder, with HEVC's contexts."""

from vld_jax.bitstream.arithmetic_encoder import BaseEncoder
from vld_jax.hevc.entropy.tables import INITIAL_VALUES


class ArithmeticEncoder(BaseEncoder):
    """For an I or a P slice."""

    def __init__(self, qp: int, is_intra: bool) -> None:
        super().__init__(qp)
        self._values = INITIAL_VALUES[0 if is_intra else 1]

    def slope_and_intercept(self, context: int) -> tuple[int, int]:
        slope, intercept = divmod(int(self._values[context]), 16)
        return 5 * slope - 45, 8 * intercept - 16

    def bypass_zero(self) -> None:
        self.bypass(0)
