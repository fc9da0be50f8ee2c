"""One pass over a file: the parts in turn, each sample with its sets, and the slice check."""

import collections
import dataclasses
import zlib
from collections.abc import Iterable, Iterator, Mapping

from vld_jax.media.bitstream.reading import MOST_PADDING
from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit, Note
from vld_jax.media.containers.parts import (
    Checksum,
    JpegPicture,
    Oddity,
    OtherTrack,
    Part,
    Sample,
    Track,
    Unread,
)
from vld_jax.recovery.archive.jpeg.pictures import CheckedJpeg, check_video_picture
from vld_jax.recovery.archive.video.examination import Examination, SampleFault
from vld_jax.recovery.archive.video.sets_in_force import SetsInForce
from vld_jax.support.errors import InputError

_BATCH_BYTES = 2**18
_MOST_HELD_BYTES = 2**25
GAP = "a picture that this one needs is missing, or a picture's number is wrong"

# What the slice check said of samples that were seen before: their faults, padding and abstention
Verdicts = dict[tuple[int, ...], tuple[list[SampleFault], int, str | None]]


@dataclasses.dataclass(eq=False)
class CheckedSample:
    sample: Sample
    examination: Examination
    borrows_sets: bool = False  # They came later, and may not be its own.
    faults: list[Fault] = dataclasses.field(default_factory=list)
    before: SetsInForce | None = None
    after: SetsInForce | None = None  # With the sets that the sample itself brings

    @property
    def is_intact(self) -> bool:
        return not (self.faults or self.sample.is_incomplete or self.examination.abstention)

    @property
    def is_empty(self) -> bool:
        """Nothing is wrong in it, but it holds no picture. Its size may be far too small."""
        return self.is_intact and not self.examination.slices

    def examine(self, verdicts: Verdicts | None = None, locate: bool = True) -> None:
        """With `verdicts`, a sample is read again only if it or its sets have changed."""
        examination, data = self.examination, self.sample.data
        key = None
        if verdicts is not None and self.before:
            key = zlib.crc32(data), len(data), examination.track.length_size, self.before.meaning
        if key and verdicts and key in verdicts:
            found, examination.padding, examination.abstention = verdicts[key]
        else:
            found = list(examination.faults(locate))
        if key and verdicts is not None and (locate or not found):
            verdicts[key] = found, examination.padding, examination.abstention
        self.faults = list(map(self._as_fault, found))

    def _as_fault(self, found: SampleFault) -> Fault:
        if zeros := self.examination.zeroed_stretch(found):
            reason = f"{zeros.end - zeros.start:,} bytes are zeroed"
            return self.sample.fault(zeros.start, reason, FaultKind.ZEROED)
        return self.sample.fault(found.position, found.reason, found.kind)


Step = (
    CheckedSample
    | CheckedJpeg
    | Fault
    | FlippedBit
    | Note
    | Unread
    | Checksum
    | OtherTrack
    | Oddity
    | JpegPicture
)


def with_sets(
    parts: Iterable[Part],
    paddings: Mapping[Track, int] | None = None,
    first: CheckedSample | None = None,
) -> Iterator[Step]:
    """Gives each sample the parameter sets in force. Without `paddings`, any padding passes.

    If the parts do not begin at the file's beginning, `first` is their first sample.
    """
    current: dict[Track, SetsInForce] = {}
    if first and first.before:
        current[first.sample.track] = first.before
    early: dict[Track, list[Sample]] = collections.defaultdict(list)
    allowed = {track.key: padding for track, padding in (paddings or {}).items()}
    for part in parts:
        if not isinstance(part, Sample):
            yield part
            continue
        track = part.track
        try:
            if track not in current:
                padding = MOST_PADDING if paddings is None else allowed.get(track.key, 0)
                current[track] = SetsInForce.of(track, padding)
            before = current[track]
            examination = Examination(track, part.data, before.parsed)
            after = before.after(part, examination.spans)
        except InputError as error:  # Past a limit
            yield Unread(str(error))
            continue
        current[track] = after if track.is_sequence else before
        # A recording of a broadcast begins anywhere.
        waits = not track.length_size and not after.parsed.picture and after is before
        if waits and sum(len(each.data) + 4096 for each in early[track]) < _MOST_HELD_BYTES:
            early[track].append(part)
            continue
        for sample in early.pop(track, ()):
            yield CheckedSample(sample, Examination(track, sample.data, after.parsed), True)
        yield CheckedSample(part, examination, before=before, after=after)
    if any(early.values()):
        yield Unread("the stream's parameter sets are missing")


def in_batches(steps: Iterable[Step]) -> Iterator[list[Step]]:
    """Large enough that handing one to a thread costs little."""
    batch: list[Step] = []
    size = 0
    for step in steps:
        batch.append(step)
        size += 1024 + size_of(step)
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def examine_batch(batch: list[Step], verdicts: Verdicts | None = None) -> list[Step]:
    for step in batch:
        if isinstance(step, CheckedSample) and not step.sample.is_incomplete:
            step.examine(verdicts)
    return [check_video_picture(each) if isinstance(each, JpegPicture) else each for each in batch]


def size_of(step: Step) -> int:
    """The bytes of its picture."""
    if isinstance(step, CheckedSample):
        return len(step.sample.data)
    held = step.picture if isinstance(step, CheckedJpeg) else step
    return len(held.data) if isinstance(held, JpegPicture) else 0
