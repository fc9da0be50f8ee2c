"""The tracks of a salvaged MP4 beside its H.264 or HEVC: sound, subtitles, data and other video."""

import dataclasses
from collections.abc import Sequence

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.mp4_index import EditRow, IndexedTrack, Piece
from vld_jax.media.containers.mp4_writing import OutputTrack
from vld_jax.recovery.archive.video.mp4_account import is_trusted
from vld_jax.recovery.salvage.video import aac, new_tracks, sync
from vld_jax.recovery.salvage.video.data_samples import shape_of
from vld_jax.recovery.salvage.video.donors import Donor
from vld_jax.recovery.salvage.video.saving import Attempt
from vld_jax.recovery.salvage.video.sound import LONGEST_GAP, Sound, collect, guess_sound
from vld_jax.recovery.salvage.video.sound_tracks import (
    SoundCheck,
    found_pieces,
    silence,
    sound_of,
    usual_duration,
)
from vld_jax.support.errors import InputError


def new_edits(donor: Donor, has_grown: bool, first: int = 0) -> list[EditRow]:
    """What an editor has hidden stays hidden. An edit that reached the end still does."""
    track, index = donor.track, donor.index
    edits = track.edits
    if not edits and not index.has_fragments:
        return [] if track.pieces else [EditRow(0, first)]
    if not edits or index.has_fragments:
        # A fragmented file's edit may cover only what was written before its first fragment.
        edits = [*edits[:-1], edits[-1]._replace(duration=0)] if edits else [EditRow(0, 0)]
        earliest = min(each.start / each.timescale for each in index.tracks if each.pieces)
        delay = round((track.start / track.timescale - earliest) * index.timescale)
        return [EditRow(delay, -1), *edits] if delay > 0 else edits
    if has_grown and track.is_whole and not track.hides_its_end(index.timescale):
        return [*edits[:-1], edits[-1]._replace(duration=0)]
    return edits


@dataclasses.dataclass
class _Other:
    donor: Donor | None
    listed: list[Piece]
    sound: Sound | None = None
    found: list[Piece] = dataclasses.field(default_factory=list)
    made: IndexedTrack | None = None  # A description in place of the donor's
    lost_seconds: float = 0.0

    @property
    def track(self) -> IndexedTrack:
        track = self.made or (self.donor and self.donor.track)
        assert track
        return track

    @property
    def name(self) -> str:
        whose = "" if self.donor and self.donor.is_own else "the healthy file's "
        return f"{whose}track {self.track.identifier}, which holds {self.track.kind}"


class OtherTracks:
    def __init__(
        self, attempt: Attempt, own: list[Donor], healthy: list[Donor], taken: ByteSet
    ) -> None:
        """`taken` are the bytes of the pictures and of the boxes."""
        self._view, self._job, self._result = attempt.view, attempt.job, attempt.job.result
        self._taken, self._is_index_complete = taken, bool(own) and own[0].index.is_complete
        self._others = [
            self._of(each)
            for each in own
            if (not each.coded and each.track.kind != "video") or self._is_other_video(each)
        ]
        kinds = {each.track.kind for each in self._others} | {"video"}
        self._others += [self._of(each) for each in healthy if each.track.kind not in kinds]
        self.kept, self.concealed = ByteSet(), ByteSet()

    def _is_other_video(self, donor: Donor) -> bool:
        is_other = not donor.coded and bool(donor.descriptions and donor.track.pieces)
        if is_other:
            self._result.guessed.append(
                f"that the pictures of track {donor.track.identifier} are intact; "
                "vld does not read them"
            )
        return is_other

    def _of(self, donor: Donor) -> _Other:
        track = donor.track
        sound = sound_of(donor.index, track) if track.kind == "sound" else None
        is_listed = donor.is_own and (is_trusted(track, self._taken) or not sound)
        listed = [each for each in track.pieces if each.end <= self._view.size] if is_listed else []
        other = _Other(donor, listed, sound)
        if is_listed and sound:
            other.lost_seconds = (
                sum(each.duration for each in track.pieces[len(listed) :]) / track.timescale
            )
        elif is_listed and not track.is_whole:
            self._result.lost.append(f"a part of {other.name}")
        return other

    def search(self, data: range, unlisted_from: int | None) -> None:
        """In all the `data` for tracks with no index, and for others after their last sample."""
        taken = self._taken | ByteSet(
            range(e.offset, e.end) for each in self._others for e in each.listed
        )
        wanted = [each for each in self._others if not each.listed or unlisted_from is not None]
        if all(each.listed for each in wanted) and wanted:
            data = range(min(each.listed[-1].end for each in wanted), data.stop)
        for other in (each for each in wanted if each.track.kind != "sound"):
            self._find_data(other, [gap[:LONGEST_GAP] for gap in taken.gaps(data)])
            taken |= ByteSet(range(each.offset, each.end) for each in other.found)
        gaps = taken.gaps(data)
        collect(self._view, gaps, [each.sound for each in wanted if each.sound])
        has_sound = any(each.sound and (each.listed or each.sound.sizes) for each in self._others)
        if (
            not has_sound
            and not self._is_index_complete
            and (sound := guess_sound(self._view, gaps))
        ):
            collect(self._view, gaps, [sound])
            self._others = [each for each in self._others if not each.sound] + [
                _Other(None, [], sound)
            ]
        if (sound := self.first_found) and (rate := self._job.overrides.sound_rate):
            if sound.codec == "aac" and rate not in aac.RATES:
                raise InputError(f"{self._job.path}: its sound is AAC, which has no rate of {rate}")
            sound.is_guess |= rate not in sound.rates
            sound.rates = [rate]

    def _find_data(self, other: _Other, gaps: Sequence[range]) -> None:
        assert other.donor
        if shape := shape_of(other.donor.view, other.track):
            duration = round(usual_duration(other.track))
            other.found = [
                Piece(e.start, len(e), duration) for e in shape.samples(self._view, gaps)
            ]

    @property
    def first_found(self) -> Sound | None:
        return next(
            (e.sound for e in self._others if e.sound and e.sound.sizes and not e.listed), None
        )

    def settle_rate(self, guessed_rate: int) -> None:
        """Gives the found frames their times. Sound whose format is a guess gets that rate."""
        for other in self._others:
            if (sound := other.sound) and sound.sizes:
                rate = guessed_rate if sound.is_guess else sound.rates[0]
                if sound.is_guess:
                    frame, _ = self._view.read_around_faults(sound.offsets[0], sound.sizes[0])
                    other.made = new_tracks.sound_track(sound, rate, frame)
                other.found = found_pieces(sound, other.track.timescale, rate)

    def turns(self, picture_offsets: Sequence[int]) -> sync.Turns | None:
        sounds = (each for each in self._others if each.sound and (each.listed or each.found))
        if not (first := next(sounds, None)):
            return None
        return sync.turns_of(picture_offsets, first.listed + first.found, first.track.timescale)

    def fill_holes(
        self, picture_offsets: Sequence[int], holes: Sequence[int], period: float
    ) -> None:
        """A hole has taken sound that nothing counts. The pictures beside it show how much."""
        for other in (
            each for each in self._others if each.sound and each.found and not each.listed
        ):
            scale = other.track.timescale
            turns = sync.turns_of(picture_offsets, other.found, scale)
            for at, seconds in sorted(
                sync.sound_lost_at(holes, period, turns).items(), reverse=True
            ):
                before = other.found[at - 1]
                if count := round(seconds * scale / before.duration):
                    other.lost_seconds += count * before.duration / scale
                    if filler := silence(other.sound, before):
                        other.found[at:at] = [filler] * count
                    else:
                        other.found[at - 1] = before._replace(
                            duration=(1 + count) * before.duration
                        )

    def tracks(self) -> list[OutputTrack]:
        tracks = []
        for other in self._others:
            if pieces := self._pieces(other):
                tracks.append(self._output(other, pieces))
                self.kept |= ByteSet(range(e.offset, e.end) for e in pieces if e.data is None)
            elif not (
                other.donor
                and other.donor.is_own
                and other.track.is_whole
                and not other.track.pieces
            ):
                self._result.lost.append(other.name)
        return tracks

    def _pieces(self, other: _Other) -> list[Piece]:
        if other.track.kind != "sound":
            return other.listed + other.found
        check, scale = SoundCheck(self._view, other.sound), other.track.timescale
        pieces = check.mended(other.listed) + other.found
        self.concealed |= ByteSet(check.broken)
        lost, length = check.lost_ticks / scale, sum(each.duration for each in pieces) / scale
        start = other.sound.start / other.sound.rates[0] if other.sound else 0
        self._result.sound_seconds = self._result.sound_seconds or round(
            max(length - lost + start, 0), 3
        )
        if lost := lost + other.lost_seconds:
            several = sum(each.track.kind == "sound" for each in self._others) > 1
            self._result.lost.append(
                f"{lost:.2f} s of sound" + f" in track {other.track.identifier}" * several
            )
        return pieces

    def _output(self, other: _Other, pieces: list[Piece]) -> OutputTrack:
        track, sound = other.track, other.sound
        priming = -sound.start * track.timescale // sound.rates[0] if sound else 0
        if other.donor and other.donor.is_own and not other.made:
            edits = new_edits(other.donor, len(pieces) > len(track.pieces), priming)
            return OutputTrack(track.trak, pieces, edits, len(pieces) == len(track.pieces))
        edits = [EditRow(0, priming)] if priming else []
        return OutputTrack(new_tracks.without_history(track.trak), pieces, edits)
