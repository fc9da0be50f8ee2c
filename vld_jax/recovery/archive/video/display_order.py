"""A picture whose order count contradicts its time. In H.264, no other picture shows that."""

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.recovery.archive.video.scan import GAP, CheckedSample

_FEWEST, _MOST = 6, 512  # Pictures that are compared


class _Picture(NamedTuple):
    order: int  # Its count
    time: float
    fault: Fault  # That it would be


class DisplayOrder:
    """For one stream. Muxers get times wrong too, so all its neighbours have to agree."""

    def __init__(self) -> None:
        self._sequence = 0
        self._pictures: list[_Picture] = []

    def add(self, picture: CheckedSample, order: tuple[int, int] | None) -> Iterator[Fault]:
        if not order or order[0] != self._sequence or len(self._pictures) == _MOST:
            yield from self.findings()
            self._pictures.clear()
        if order and (time := picture.sample.time) is not None:
            fault = picture.sample.fault(0, GAP, FaultKind.MISSING_PICTURE)
            self._sequence = order[0]
            self._pictures.append(_Picture(order[1], time, fault))

    def findings(self) -> Iterator[Fault]:
        shown = sorted(self._pictures, key=lambda each: each.time)
        steps = [b.order - a.order for a, b in itertools.pairwise(shown)]
        if len(shown) < _FEWEST or min(steps) > 0:
            return
        if any(a.time == b.time for a, b in itertools.pairwise(shown)):
            return
        ((step, _),) = collections.Counter(steps).most_common(1)
        starts = [each.order - step * index for index, each in enumerate(shown)]
        ((start, agreeing),) = collections.Counter(starts).most_common(1)
        if step > 0 and agreeing == len(shown) - 1:
            index = next(index for index, each in enumerate(starts) if each != start)
            # A picture with the wrong time leaves its place empty, which shows in the times.
            gaps = [b.time - a.time for a, b in itertools.pairwise(shown)]
            if abs(starts[index] - start).bit_count() == 1 and max(gaps) < 1.5 * min(gaps):
                yield shown[index].fault
