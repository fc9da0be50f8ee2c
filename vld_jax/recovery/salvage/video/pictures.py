"""The pictures of a recording in their order: from its index where that holds, else by a scan."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit
from vld_jax.media.containers.parts import Part, Sample, Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.video.scan import (
    CheckedSample,
    Step,
    Verdicts,
    examine_batch,
    in_batches,
    with_sets,
)
from vld_jax.recovery.archive.video.scanner import Found, Scanner
from vld_jax.support.cores import ordered_map


@dataclasses.dataclass(frozen=True)
class Missing:
    """Some pictures may be lost here. The index names one at `time`, if that is known."""

    time: float | None = None


Entry = CheckedSample | Missing


class Pictures:
    """Can be read again and again. Only the first time scans and checks."""

    def __init__(
        self,
        view: FileView,
        track: Track,
        verdicts: Verdicts,
        listed: Callable[[], Iterable[Part]] | None,
        unlisted: Sequence[Found] = (),
        taken: ByteSet | None = None,
    ) -> None:
        """`unlisted` follow those that are `listed`. None is sought in bytes that are `taken`."""
        self._view, self.track, self.verdicts = view, track, verdicts
        self._listed, self._unlisted, self._taken = listed, unlisted, taken or ByteSet()
        self.is_indexed, self._scanned = bool(listed), dict[tuple[int, int], list[Found]]()

    def __iter__(self) -> Iterator[Entry]:
        yield from self._merged() if self._listed else ()
        find_gap = self.track.codec.storage.gap_finder(self.track.sets)
        for picture in self._at(self._unlisted, self.track):
            if not picture.faults and find_gap(picture.examination.nals):
                yield Missing()
            yield picture

    def _examined(self, parts: Iterator[Part]) -> Iterator[Step]:
        examine = functools.partial(examine_batch, verdicts=self.verdicts)
        return itertools.chain.from_iterable(ordered_map(examine, in_batches(with_sets(parts))))

    def _at(self, found: Sequence[Found], track: Track) -> Iterator[CheckedSample]:
        steps = self._examined(map(Scanner(self._view, track).sample, found))
        return (step for step in steps if isinstance(step, CheckedSample))

    def _between(self, start: int, end: int, track: Track) -> list[Found]:
        if (start, end) not in self._scanned:
            scanner, gaps = Scanner(self._view, track), self._taken.gaps(range(start, end))
            found = (scanner.pictures(gap.start, gap.stop, self.verdicts) for gap in gaps)
            self._scanned[start, end] = list(itertools.chain.from_iterable(found))
        return self._scanned[start, end]

    def _merged(self) -> Iterator[Entry]:
        damaged: list[Entry] = []
        last: CheckedSample | None = None
        for step in self._examined(self._own_parts()):
            if isinstance(step, CheckedSample) and step.is_intact:
                yield from self._better_of(damaged, last, step.sample.offset(0))
                yield step
                damaged, last = [], step
            elif isinstance(step, CheckedSample):
                damaged.append(step)
            elif isinstance(step, Fault | FlippedBit):
                is_named = isinstance(step, Fault) and step.kind is FaultKind.UNREADABLE
                missing = Missing(step.time if isinstance(step, Fault) and is_named else None)
                if missing not in damaged[-1:]:
                    damaged.append(missing)
        yield from self._better_of(
            damaged, last, self._unlisted[0].offset if self._unlisted else self._view.size
        )

    def _own_parts(self) -> Iterator[Part]:
        """A picture that lacks TS packets is still worth reading, up to where they are missing."""
        faults: list[Fault] = []
        for part in self._listed() if self._listed else ():
            if isinstance(part, Fault):
                faults.append(part)
            elif not isinstance(part, Sample):
                yield part
            elif part.track.identity == self.track.identity:
                # In MPEG-TS, a picture is known to have ended only after the hole that follows it.
                yield from (each for each in faults if each.offset <= part.offset(0) or each.place)
                faults = [e for e in faults if e.offset > part.offset(0) and not e.place]
                yield dataclasses.replace(part, is_incomplete=False)
        yield from faults

    def _better_of(
        self, listed: list[Entry], last: CheckedSample | None, end: int
    ) -> Iterator[Entry]:
        """The index itself may be what is damaged here."""
        if not listed or self.track.length_size != 4:
            yield from listed
            return
        start = last.sample.offset(len(last.sample.data)) if last else 0
        track = (
            dataclasses.replace(self.track, sets=last.after.nals)
            if last and last.after
            else self.track
        )
        track = dataclasses.replace(track, set_offsets=())
        pictures = self._between(start, end, track)
        # Editors leave pictures in the file that the index rightly passes over.
        found = sum(each.is_intact for each in pictures)
        times = [each.time if isinstance(each, Missing) else each.sample.time for each in listed]
        if found == len(pictures) == len(listed) and None not in times:  # Only places are wrong.
            for time, new in zip(times, self._at(pictures, track), strict=True):
                yield dataclasses.replace(new, sample=dataclasses.replace(new.sample, time=time))
        elif found and (Missing() in listed or len(listed) / 2 <= found <= len(listed) + 1):
            yield Missing()
            yield from self._at(pictures, track)
            yield Missing()
        else:
            yield from listed
