"""Which pictures a burst of loss has taken, from the timestamps on both sides of it."""

import collections
from collections.abc import Sequence

from vld_jax.media.clock import wrapped

_REMEMBERED = 64  # Pictures
_LONGEST_GROUP = 17  # A P picture and its B pictures
_MOST_LOST = 3000
_JITTER = 0.35  # Of a period
_REGULAR_SHARE, _LEAST_SEEN = 0.8, 3  # Of the steps between pictures


class SentTimes:
    """Follows when the pictures that have gone out are shown, stand-ins too."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._latest: int | None = None  # The timestamp of the last picture that was no stand-in
        self._times: collections.deque[float] = collections.deque(
            maxlen=_REMEMBERED
        )  # Before or after it
        self._fits: collections.deque[bool] = collections.deque(maxlen=_REMEMBERED)

    def note(self, timestamp: int, follows_loss: bool) -> None:
        moved = self._periods_to(timestamp)
        if self._latest is not None and not follows_loss:
            self._fits.append(
                0 < abs(round(moved)) <= _LONGEST_GROUP and abs(moved - round(moved)) < _JITTER
            )
        self._times = collections.deque((each - moved for each in self._times), _REMEMBERED)
        self._times.append(0)
        self._latest = timestamp

    def note_stand_in(self, place: float) -> None:
        """Its place counts periods from the last picture that was none."""
        self._times.append(place)

    def lost_places(self, timestamp: int, later: Sequence[int], depth: int) -> list[int]:
        """In the order of display, and last this picture's own. Empty if times say nothing.

        `later` are the timestamps that follow, up to the next loss. At most `depth` pictures come
        before one that is shown earlier, so those that are missing below that will not come.
        """
        own = round(self._periods_to(timestamp))
        taken = {round(each) for each in self._times}
        if own in taken or sum(self._fits) < max(_REGULAR_SHARE * len(self._fits), _LEAST_SEEN):
            return []
        coming = sorted({own, *(round(self._periods_to(each)) for each in later)})
        settled = min(
            coming[max(len(coming) - 1 - depth, 0)], own + _LONGEST_GROUP if depth else own
        )
        # Earlier gaps have had their stand-ins, or are pauses of the sender's.
        first = max(sorted(taken)[-1 - depth :][0] + 1, max(taken) - _LONGEST_GROUP)
        if own < first or settled - first > _MOST_LOST:
            return []
        return [
            *(each for each in range(first, settled) if each not in taken and each not in coming),
            own,
        ]

    def _periods_to(self, timestamp: int) -> float:
        return 0 if self._latest is None else wrapped(timestamp - self._latest, 32) / self.period
