"""What a sweep covers. No JAX here, so that a bad value is refused at once."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from vld_jax.support.errors import InputError

ZF, LLSE = 0.0, 1.0  # The ends of the family of estimators α.
MAX_GOP = 64
CSNR_RANGE = (-50, 200)


class Point(NamedTuple):
    """One way to send and decode a video."""

    gop: int
    cr: float
    csnr: float
    alpha: float

    @property
    def estimator(self) -> str:
        return {ZF: "zf", LLSE: "llse"}.get(self.alpha, "blend")

    @property
    def name(self) -> str:
        estimator = self.estimator.replace("blend", f"alpha{self.alpha:g}")
        return f"{estimator}_{self.csnr:g}dB_cr{self.cr:g}_gop{self.gop}"


@dataclasses.dataclass(frozen=True)
class Sweep:
    """Every combination of the first four fields. `alphas` are estimators: 0 is ZF, 1 is LLSE."""

    csnrs: Sequence[float] = tuple(map(float, range(0, 28, 3)))
    crs: Sequence[float] = (1.0,)
    gops: Sequence[int] = (32,)
    alphas: Sequence[float] = (ZF, LLSE)
    loss: float = 0.0
    hadamard: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        _require("CSNR", self.csnrs, *CSNR_RANGE)
        _require("compression ratio", self.crs, 0, 1)
        _require("group size", self.gops, 1, MAX_GOP)
        _require("alpha", self.alphas, 0, 1)
        _require("packet loss", [self.loss], 0, 1)
        if 0 in self.crs:
            raise InputError("compression ratio 0 sends nothing; it must be above 0")
        for name in ("csnrs", "crs", "gops", "alphas"):
            object.__setattr__(self, name, tuple(dict.fromkeys(getattr(self, name))))


def _require(name: str, values: Sequence[float], lowest: float, highest: float) -> None:
    for value in values:
        if not lowest <= value <= highest:
            raise InputError(f"{name} {value:g} is not between {lowest} and {highest}")
