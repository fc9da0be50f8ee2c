"""The video tracks of an MP4 that is salvaged: their pictures, listed or found, as new samples."""

import dataclasses
import itertools
import statistics
from collections.abc import Iterator, Sequence

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.mp4_index import IndexedTrack, Piece
from vld_jax.media.containers.parts import Part, Sample, Track, read_sample
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.salvage.video.donors import Donor
from vld_jax.recovery.salvage.video.saving import SavedVideo

_JUMP = 1.5  # Periods. Between fragments, a longer step may be one that is lost.


@dataclasses.dataclass
class Video:
    coded: Track
    donor: Donor | None  # Whose description fits it

    @property
    def listed(self) -> list[Piece]:
        return self.donor.track.pieces if self.donor and self.donor.is_own else []

    def listed_parts(self, view: FileView, name: str) -> Iterator[Part]:
        assert self.donor
        track, descriptions = self.donor.track, self.donor.descriptions
        usual, clock = statistics.median_low(each.duration for each in self.listed), 0
        for number, piece in enumerate(self.listed, 1):
            time, clock = (clock + piece.delay) / track.timescale, clock + piece.duration
            coded = (
                descriptions[piece.description - 1]
                if 0 < piece.description <= len(descriptions)
                else None
            )
            if piece.size and isinstance(coded, Track):
                yield read_sample(
                    view, coded, [(piece.offset, piece.size)], f"{name}picture {number}", time
                )
            else:
                yield Fault(
                    piece.offset,
                    "its row is broken",
                    f"{name}picture {number}",
                    time,
                    FaultKind.UNREADABLE,
                )
            if self.donor.index.has_fragments and piece.duration > _JUMP * usual:
                yield Fault(piece.offset, "a fragment is lost")


@dataclasses.dataclass
class Shown:
    """A track's new samples in the order of decoding, before they have their durations."""

    pieces: list[Piece] = dataclasses.field(default_factory=list)
    times: list[float] = dataclasses.field(default_factory=list)  # Of display, in seconds
    concealed: list[int] = dataclasses.field(default_factory=list)  # By their numbers

    @classmethod
    def of(cls, saved: SavedVideo, video: Video, period: float) -> "Shown":
        shown, listed = cls(), {each.offset: each for each in video.listed}
        offset, description = saved.survey.places[0].offset, 1
        for picture in saved.pictures(period):
            offset = picture.source.sample.offset(0) if picture.source else offset
            old, stored = listed.get(offset), saved.as_stored(picture)
            description = old.description if old else description
            is_key = not shown.pieces or any(map(saved.track.syntax.is_random_access, picture.nals))
            if isinstance(stored, Sample):
                # An encoder may mark other pictures too as places to start from.
                is_key |= bool(
                    old and old.is_key and video.donor and not video.donor.index.has_fragments
                )
                piece = Piece(offset, len(stored.data), 0, 0, 1, description, is_key)
            else:
                piece = Piece(offset, len(stored), 0, 0, 1, description, is_key, stored)
            if picture.action:
                shown.concealed.append(len(shown.pieces))
            shown.pieces.append(piece)
            shown.times.append(picture.seconds)
        return shown

    @property
    def kept(self) -> ByteSet:
        return ByteSet(range(each.offset, each.end) for each in self.pieces if each.data is None)

    def timed(
        self, track: IndexedTrack, listed: Sequence[Piece], period: float
    ) -> tuple[list[Piece], int]:
        """And the time at which the first is shown. Those that the index had keep their times."""
        ticks = [round(each * track.timescale) for each in self.times]
        ordered = sorted(ticks)
        if len(listed) == len(ticks):
            durations = [each.duration for each in listed]
        else:
            steps = (max(later - own, 1) for own, later in itertools.pairwise(ordered))
            durations = [*steps, max(round(period * track.timescale), 1)]
        starts = list(itertools.accumulate(durations, initial=0))
        delays = [shown - decoded for shown, decoded in zip(ticks, starts, strict=False)]
        shift = 0 if listed else -min(delays)
        timed = zip(self.pieces, durations, delays, strict=True)
        return [
            each._replace(duration=d, delay=delay + shift) for each, d, delay in timed
        ], ordered[0] + shift
