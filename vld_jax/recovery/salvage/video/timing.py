"""When each picture is shown. Where no index says so, its order count does."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.codec import OrderTracker
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.salvage.results import Concealment
from vld_jax.recovery.salvage.video.concealing import Whole

_FURTHEST = 256  # Pictures. A longer jump of the order count is no jump in time.
_APART = CLOCK_RATE // 500  # Matroska counts in milliseconds.
_REMEMBERED = 512  # Times


@dataclasses.dataclass(frozen=True)
class SavedPicture(Unit):
    seconds: float = 0.0  # When it is shown, more finely than in ticks
    place: str = ""
    action: str | None = None
    source: CheckedSample | None = None  # None for a stand-in

    def concealment(self) -> Concealment:
        return Concealment(self.place, round(self.seconds, 6), self.action or "")


def timed_pictures(
    pictures: Iterable[Whole],
    order: OrderTracker,
    period: float,
    count_step: int,
    lost: list[float],
) -> Iterator[SavedPicture]:
    """A stand-in takes the nearest of the `lost` times."""
    latest = -period
    last: tuple[tuple[int, int], float] | None = None
    taken: collections.deque[int] = collections.deque(maxlen=_REMEMBERED)
    for picture in pictures:
        position, time = order.advance(picture.nals), picture.time
        is_second_field = bool(position and position.is_second_field)
        if time is None:
            time = latest + period
            if position and last and position.order[0] == last[0][0]:
                distance = (position.order[1] - last[0][1]) / count_step
                time = last[1] + distance * period if abs(distance) < _FURTHEST else time
            if lost and not is_second_field:
                lost.remove(time := min(lost, key=lambda each, near=time: abs(each - near)))  # type: ignore[misc]
        ticks = round(time * CLOCK_RATE)
        # Two pictures at one time would push all later ones back.
        while picture.action and any(abs(ticks - each) < _APART for each in taken):
            ticks += _APART
        taken.append(ticks)
        if not is_second_field:
            latest, last = max(latest, time), (position.order, time) if position else last
        seconds = time + (ticks - round(time * CLOCK_RATE)) / CLOCK_RATE
        about = seconds, picture.place, picture.action, picture.source
        yield SavedPicture(picture.nals, ticks, False, bool(picture.action), *about)
