"""What the classical metrics share as scorers: grey input, the sign, and degenerate pictures."""

import abc
from collections.abc import Iterator

import numpy as np

from vld_jax.media.video.picture import Picture
from vld_jax.scoring.classical.filters import to_grey
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError


class ClassicalMetric(Scorer):
    """Negates a metric for which lower is better. A subclass implements `measure`."""

    name: str
    min_side: int
    worst: float  # Stands in where the metric is undefined, and caps it elsewhere.

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        for picture in pictures:
            self.require_scorable(picture, previous)
            grey = to_grey(picture.rgb())
            is_flat = grey.min() == grey.max()
            value = np.nan if is_flat else self.measure(grey)
            yield -float(np.fmin(value, self.worst))

    @abc.abstractmethod
    def measure(self, grey: np.ndarray) -> float:
        """The metric of whole grey levels from 0 to 255, or NaN where it is undefined."""

    def require_scorable(self, picture: Picture, previous: Picture | None) -> None:
        height, width = picture.shape
        if min(height, width) < self.min_side:
            raise InputError(
                f"{self.name}: a picture of {width}×{height} is too small; "
                f"it needs at least {self.min_side} pixels a side"
            )
