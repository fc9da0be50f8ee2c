"""Bounds a search by its work, so that its result does not depend on how busy the machine is."""

import dataclasses
import time

_WORK_A_SECOND = 0.4  # Of the time limit. A machine may be this slow before the clock decides.


@dataclasses.dataclass
class TimeLimit:
    """For each search in a file. It sets the work, and is itself only the last resort."""

    seconds: float
    was_reached: bool = False

    def effort(self, share: float = 1.0, least_seconds: float = 0.0) -> "Effort":
        seconds = max(self.seconds, least_seconds)
        return Effort(self, share * _WORK_A_SECOND * seconds, time.monotonic() + seconds)


@dataclasses.dataclass
class Effort:
    """Work is counted in the seconds that it would take on two quiet cores, by fixed rates."""

    limit: TimeLimit
    work_left: float
    deadline: float

    def spend(self, work: float) -> None:
        self.work_left -= work

    @property
    def is_spent(self) -> bool:
        if self.work_left > 0 and time.monotonic() > self.deadline:
            self.work_left, self.limit.was_reached = 0, True
        return self.work_left <= 0
