"""Sets of a file's bytes."""

import bisect
from collections.abc import Iterable


class ByteSet:
    def __init__(self, stretches: Iterable[range] = ()) -> None:
        self.stretches: list[range] = []  # In order, and apart
        for each in sorted(filter(None, stretches), key=lambda each: each.start):
            if self.stretches and each.start <= self.stretches[-1].stop:
                last = self.stretches.pop()
                each = range(last.start, max(last.stop, each.stop))
            self.stretches.append(each)

    def __or__(self, other: "ByteSet") -> "ByteSet":
        return ByteSet([*self.stretches, *other.stretches])

    def __sub__(self, other: "ByteSet") -> "ByteSet":
        return ByteSet(gap for each in self.stretches for gap in other.gaps(each))

    @property
    def size(self) -> int:
        return sum(map(len, self.stretches))

    def touches(self, stretch: range) -> bool:
        return bool(stretch) and self.gaps(stretch) != [stretch]

    def gaps(self, within: range) -> list[range]:
        """The parts of that stretch that are not in this set."""
        gaps, at = [], within.start
        index = bisect.bisect_right(self.stretches, at, key=lambda each: each.stop)
        while index < len(self.stretches) and (own := self.stretches[index]).start < within.stop:
            gaps.append(range(at, own.start))
            at, index = own.stop, index + 1
        return [each for each in (*gaps, range(at, within.stop)) if each]
