"""Which bits of a frame a noisy link turns over."""

import dataclasses
import statistics

import numpy as np

from vld_jax.media.link_errors.patterns import Patterns, placed
from vld_jax.support.errors import InputError

MAX_BER = 0.1


@dataclasses.dataclass(frozen=True)
class Channel:
    """The fields are flags of `vld transmit`."""

    ber: float = 0.0
    burst: float = 1.0  # The mean length of a burst, in bits. 1 gives independent errors.
    errors: tuple[int, int] | None = None  # In place of `ber`: the fewest and most in a packet
    share: float = 1.0  # Of the packets, that can have errors at all
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    patterns: Patterns = dataclasses.field(default=(), repr=False)  # To replay, in place of `ber`

    def __post_init__(self) -> None:
        for name in ("ber", "share", "loss", "duplicate", "reorder"):
            limit = MAX_BER if name == "ber" else 1
            if not 0 <= getattr(self, name) <= limit:
                raise InputError(f"--{name} {getattr(self, name)}: it must be from 0 to {limit}")
        if not 1 <= self.burst <= 1e6:
            raise InputError(f"--burst {self.burst}: it must be from 1 to a million bits")
        if self.errors and not 0 <= self.errors[0] <= self.errors[1] <= 64:
            raise InputError("--errors: give N or FEWEST-MOST, at most 64")
        if self.errors and (self.ber or self.burst > 1):
            raise InputError("--errors cannot be combined with --ber or --burst")
        if self.patterns and (self.errors or self.ber or self.burst > 1):
            raise InputError("--patterns cannot be combined with --errors, --ber or --burst")

    def error_count(self, bits: int, rng: np.random.Generator) -> int:
        """The number of independent errors, or of bursts. Or a pattern's number, from 1."""
        if self.share < 1 and rng.random() >= self.share:
            return 0
        if self.patterns:
            return 1 + int(rng.integers(len(self.patterns)))
        if self.errors:
            return min(int(rng.integers(self.errors[0], self.errors[1] + 1)), bits)
        return int(rng.binomial(bits, self.ber / ((self.burst + 1) / 2)))

    def place_errors(self, count: int, bits: int, rng: np.random.Generator) -> np.ndarray:
        """Gilbert's model: a burst has a geometric length, and its later bits are random."""
        if self.patterns:  # Anywhere that it fits. A longer one wraps round, and loses no error.
            pattern = self.patterns[count - 1]
            return placed(pattern, int(rng.integers(max(bits - pattern[-1] + pattern[0], 1))), bits)
        starts = rng.choice(bits, count, replace=False)
        if self.burst == 1:
            return np.sort(starts)
        wrong = np.zeros(bits, np.bool_)
        for start in starts:
            span = wrong[start : start + rng.geometric(1 / self.burst)]
            span[:] = rng.random(len(span)) < 0.5
            span[0] = True
        return np.flatnonzero(wrong)

    def reliabilities(self, bits: int, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """|LLR| of each bit for BPSK in Gaussian noise at this error rate, given the errors."""
        from scipy.special import ndtri  # SciPy is slow to import.

        if not self.ber or self.burst > 1:
            raise InputError("reliabilities need independent errors at a given --ber")
        signal = -statistics.NormalDist().inv_cdf(self.ber)  # In units of the noise's deviation
        quantiles = rng.uniform(self.ber, 1, bits)
        quantiles[errors] = rng.uniform(0, self.ber, len(errors))
        return np.abs(2 * signal * (signal + ndtri(quantiles))).astype(np.float32)
