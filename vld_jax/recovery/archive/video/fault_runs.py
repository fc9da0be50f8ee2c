"""Faults that follow one another, and so may have one cause."""

import collections
import dataclasses

from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit
from vld_jax.recovery.archive.file_format import MAX_FAULTS
from vld_jax.recovery.archive.video.scan import CheckedSample, Step

_INTACT_BETWEEN = 4  # Pictures that end a run of faults
_RUN_UP = 2  # Intact pictures before a fault
_MOST_HELD_BYTES = 2**28
_MOST_PADDED = 8


@dataclasses.dataclass
class FaultRun:
    fault: Fault  # The first
    picture: CheckedSample | None  # That has it
    start: CheckedSample | None  # An intact one shortly before, from which a trial can read
    length: int = 1  # In faults


class FaultRunFinder:
    """Takes the steps of a pass, in order."""

    def __init__(self) -> None:
        self.found: list[FaultRun] = []
        self._intact: collections.deque[CheckedSample] = collections.deque(maxlen=_RUN_UP)
        self._since_fault, self._held_bytes = _INTACT_BETWEEN, 0
        self._padded: dict[str | None, tuple[CheckedSample, CheckedSample | None]] = {}

    @property
    def _start(self) -> CheckedSample | None:
        return self._intact[0] if len(self._intact) == _RUN_UP else None

    def add(self, step: Step) -> None:
        picture = step if isinstance(step, CheckedSample) else None
        if picture and picture.is_intact and picture.before:
            if picture.examination.padding and len(self._padded) < _MOST_PADDED:
                self._padded[picture.sample.place] = picture, self._start
            self._intact.append(picture)
            self._since_fault += 1
        elif fault := fault_of(step):
            if self._since_fault < _INTACT_BETWEEN:
                self.found[-1].length += 1
            elif len(self.found) < MAX_FAULTS and self._held_bytes < _MOST_HELD_BYTES:
                self.found.append(FaultRun(fault, picture, self._start))
                self._held_bytes += sum(len(e.sample.data) for e in (picture, self._start) if e)
            self._since_fault = 0

    def elsewhere(self, faults: list[Fault]) -> list[FaultRun]:
        """Bytes after a slice are a fault only once it is known that they are no habit."""
        strays = [each for each in faults if each.kind is FaultKind.STRAY_BYTES]
        return [
            FaultRun(each, *self._padded[each.place])
            for each in strays
            if each.place in self._padded
        ]


def fault_of(step: Step) -> Fault | None:
    if isinstance(step, CheckedSample):
        return step.faults[0] if step.faults and not step.borrows_sets else None
    fault = step.fault if isinstance(step, FlippedBit) else step
    return fault if isinstance(fault, Fault) and fault.kind is not FaultKind.UNREADABLE else None
