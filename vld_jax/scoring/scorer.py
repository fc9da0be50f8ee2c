"""The interface that every quality model has."""

import abc
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from vld_jax.media.video.picture import Picture, as_picture
from vld_jax.support.errors import InputError


def require_same_size(picture: Picture, previous: Picture | None) -> None:
    if previous and previous.shape != picture.shape:
        sizes = (f"{each.shape[1]}×{each.shape[0]}" for each in (previous, picture))
        raise InputError("the previous picture is {}, but this one is {}".format(*sizes))


class Scorer(abc.ABC):
    """A no-reference quality model. A subclass implements `score_each`."""

    most_survivors = 16  # That are worth decoding for `score_survivors`
    uses_previous = True  # If not, pictures with different previous ones can share a batch.
    seen_videos: Mapping[str, str] = {}  # By fingerprint, whether each trained or validated it

    def score(
        self,
        pictures: Iterable[Picture | np.ndarray],
        previous: Picture | np.ndarray | None = None,
    ) -> np.ndarray:
        """One score a picture; higher is better. `previous` is the last good picture, if any.

        A score depends on its picture and on `previous` alone. Pictures are taken one at a time,
        so an iterator over a long video needs constant memory.
        """
        last_good = None if previous is None else as_picture(previous)
        return np.fromiter(self.score_each(map(as_picture, pictures), last_good), np.float64)

    def race(
        self, pictures: Sequence[Picture], previous: Picture | np.ndarray | None
    ) -> np.ndarray | None:
        """Estimated scores that cost less and have the same winner, or None if it has no such."""
        return None

    def score_survivors(
        self, pictures: Sequence[Picture], previous: Picture | None, evidence: Sequence[float]
    ) -> np.ndarray:
        """For repairs that are all valid CAVLC, each with the slice reader's bits of evidence."""
        return self.score(pictures, previous)

    def score_and_map(self, picture: Picture, previous: Picture | None) -> tuple[float, np.ndarray]:
        """For a scorer that has a `damage_map`. One that makes both at once overrides this."""
        chances = self.damage_map(picture, previous)  # type: ignore[attr-defined]
        return float(self.score([picture], previous)[0]), chances

    def require_scorable(self, picture: Picture, previous: Picture | None) -> None:  # noqa: B027
        """Raises `InputError` for a picture that the model cannot take, before it joins a batch."""

    def identity(self) -> dict[str, object]:
        """All that makes its scores differ from another scorer's, as JSON can hold it."""
        return {"model": type(self).__name__}

    @abc.abstractmethod
    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        """Yields the score of each picture, in order."""
