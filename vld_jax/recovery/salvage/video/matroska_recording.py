"""Salvaging a Matroska file. Its elements and its whole blocks stay as they are."""

import bisect
import functools
import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.matroska_blocks import Block, Hole, Segment
from vld_jax.media.containers.matroska_writing import new_block, write_matroska
from vld_jax.media.containers.parts import Part, Sample, Track, read_sample
from vld_jax.recovery.archive.video.scanner import Scanner
from vld_jax.recovery.salvage.account import settle
from vld_jax.recovery.salvage.results import NothingToSave
from vld_jax.recovery.salvage.video.other_tracks import broken_sound
from vld_jax.recovery.salvage.video.pictures import Pictures
from vld_jax.recovery.salvage.video.saving import Attempt, SavedVideo


def can_rewrite(segment: Segment) -> bool:
    """New blocks are written only with lengths, and with no header stripped from them."""
    videos = [each for each in segment.descriptions.values() if isinstance(each.track, Track)]
    return bool(videos) and all(each.knows_framing and not each.stripped for each in videos)


class MatroskaSalvage:
    def __init__(self, attempt: Attempt, segment: Segment) -> None:
        self._attempt, self._view, self._segment = attempt, attempt.view, segment
        self._result = attempt.job.result
        self._blocks = [each for each in segment.contents if isinstance(each, Block)]
        described = segment.descriptions.items()
        self._videos = {n: each.track for n, each in described if isinstance(each.track, Track)}

    def write(self, path: Path) -> None:
        segment = self._segment
        others = [each for each in self._blocks if each.track not in self._videos]
        whole = self._without_broken_sound(others)
        videos = [self._video_blocks(number) for number in self._videos]
        if not any(videos):
            raise NothingToSave("it has no key picture left")
        blocks = sorted(itertools.chain(whole, *videos), key=lambda each: each.start)
        end = max(each.time for each in blocks) + round(self._period(next(iter(self._videos))))
        with path.open("wb") as file:
            write_matroska(file, self._view, segment, blocks, next(iter(self._videos)), end)
        holes = ByteSet(range(*each) for each in segment.contents if isinstance(each, Hole))
        kept = ByteSet(range(each.start, each.end) for each in blocks if not each.element)
        listed = ByteSet(range(each.start, each.end) for each in self._blocks)
        structure = ByteSet([range(segment.end)]) - holes - listed
        settle(self._view, self._result, self._view.size, kept, listed, structure)

    def _of(self, track: int) -> list[Block]:
        return [each for each in self._blocks if each.track == track]

    @functools.cache  # noqa: B019
    def _period(self, track: int) -> float:
        """In ticks, which are too coarse to give it in one step."""
        steps = [b - a for a, b in itertools.pairwise(sorted({e.time for e in self._of(track)}))]
        usual = statistics.median_low(steps or [1])
        return statistics.fmean([each for each in steps if abs(each - usual) <= 1] or [1])

    def _without_broken_sound(self, blocks: list[Block]) -> list[Block]:
        starts = [each.start for each in blocks]
        broken = {bisect.bisect_right(starts, at) - 1 for at in broken_sound(self._view)}
        whole = [each for number, each in enumerate(blocks) if number not in broken]
        for number, track in enumerate(self._segment.sound_tracks):
            times = [each.time for each in whole if each.track == track]
            period, tick = self._period(track), self._segment.tick
            steps = (b - a for a, b in itertools.pairwise(times))
            lost = sum(step - period for step in steps if step > 1.5 * period + 1) * tick
            if times and not number:
                self._result.sound_seconds = round((times[-1] - times[0] + period) * tick - lost, 3)
            if lost := lost or (len(self._of(track)) - len(times)) * period * tick:
                self._result.lost.append(f"{lost:.2f} s of sound")
        return whole

    def _video_blocks(self, number: int) -> list[Block]:
        if not (own := {each.data_start: each for each in self._of(number)}):
            return []
        name, tick = f"track {number}, " * (len(self._videos) > 1), self._segment.tick
        listed = functools.partial(self._parts, number, name)
        everything = ByteSet([range(self._view.size)])
        arguments = self._view, self._videos[number], self._attempt.verdicts, listed, (), everything
        saved = SavedVideo(self._attempt, functools.partial(Pictures, *arguments), name)
        blocks, near = list[Block](), 0
        for picture in saved.pictures(self._period(number) * tick):
            offset = picture.source.sample.offset(0) if picture.source else None
            near = own[offset].start if offset in own else max(offset or 0, near)
            if isinstance(stored := saved.as_stored(picture), Sample) and offset in own:
                blocks.append(own[offset])
            else:
                stored = stored.data if isinstance(stored, Sample) else stored
                is_key = not blocks or any(map(saved.track.syntax.is_random_access, picture.nals))
                blocks.append(
                    new_block(near, number, round(picture.seconds / tick), is_key, stored)
                )
        return blocks

    def _parts(self, number: int, name: str) -> Iterator[Part]:
        segment, count = self._segment, 0
        for each in segment.contents:
            if isinstance(each, Hole):
                yield Fault(each.start, "a hole")
                yield from self._key_picture_in(each, number)
            elif each.track == number:
                count += 1
                size = segment.data_ends.get(each.start, each.end) - each.data_start
                place, seconds = f"{name}picture {count}", each.time * segment.tick
                yield read_sample(
                    self._view, self._videos[number], [(each.data_start, size)], place, seconds
                )

    def _key_picture_in(self, hole: Hole, number: int) -> Iterator[Sample]:
        """A hole may have taken only its block's header, and many pictures need it."""
        track = self._videos[number]
        if len(self._videos) > 1 or track.length_size != 4:
            return
        scanner = Scanner(self._view, track)
        for found in scanner.pictures(*hole, self._attempt.verdicts):
            sample = scanner.sample(found)
            if found.is_intact and any(map(track.syntax.is_random_access, scanner.nals(sample))):
                yield sample
                return
