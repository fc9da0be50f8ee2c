"""Salvaging an MP4 or a MOV, whatever is left of its index.

Each track takes the bytes that the index gives it. Pictures, data and sound are then looked for
in the bytes that no track has, and those that are left over are padding or lost.
"""

import contextlib
import dataclasses
import functools
import itertools
from pathlib import Path

from vld_jax.media.containers.box_tree import Node, with_header
from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.mp4_index import EditRow, Index, IndexedTrack, read_index
from vld_jax.media.containers.mp4_writing import OutputTrack, write_mp4
from vld_jax.media.containers.parts import Track
from vld_jax.recovery.archive.video.mp4_account import bytes_of, unlisted_pictures
from vld_jax.recovery.archive.video.scanner import Found, Scanner
from vld_jax.recovery.salvage.account import settle
from vld_jax.recovery.salvage.results import NothingToSave
from vld_jax.recovery.salvage.video import new_tracks, remnants, sync
from vld_jax.recovery.salvage.video.breaks import own_count
from vld_jax.recovery.salvage.video.donors import Donor, donors_of, healthy_donors
from vld_jax.recovery.salvage.video.mp4_others import OtherTracks, new_edits
from vld_jax.recovery.salvage.video.mp4_videos import Shown, Video
from vld_jax.recovery.salvage.video.pictures import Pictures
from vld_jax.recovery.salvage.video.saving import Attempt, SavedVideo
from vld_jax.recovery.salvage.video.set_sources import find_sets
from vld_jax.recovery.salvage.video.several_videos import pictures_by_track
from vld_jax.recovery.salvage.video.sound_tracks import usual_duration
from vld_jax.recovery.salvage.video.unindexed import Unindexed
from vld_jax.recovery.salvage.video.writing import VideoWriter
from vld_jax.support.console import byte_progress

# These hold the data, or point into it.
_NOT_COPIED = (b"free", b"skip", b"wide", b"moof", b"mfra", b"sidx", b"ssix", b"styp")


class Mp4Salvage:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._view, self._job = attempt, attempt.view, attempt.job
        self._result, self._stack = attempt.job.result, contextlib.ExitStack()
        self._index = read_index(self._view, remnants.index_start(self._view))
        self._own = donors_of(self._view, self._index, is_own=True)
        self._end = self._index.end if self._index else self._view.size
        self._healthy: list[Donor] = []
        self._frame = self._index if self._own else None  # Whose movie header is taken

    def write(self, path: Path) -> None:
        if any(each.track.is_encrypted for each in self._own):
            raise NothingToSave("it is encrypted")
        with self._stack:
            videos = self._videos()
            saved = self._saved(videos)
            pictures = ByteSet(range(e.offset, e.end) for each in saved for e in each.survey.places)
            lost = (
                Unindexed(self._view, self._job, saved[0].survey, self._healthy_rate(videos))
                if saved
                else None
            )
            others = OtherTracks(
                self._attempt, self._own, self._healthy, pictures | self._structure
            )
            if lost:
                others.search(lost.data(self._end), self._unlisted_from(videos[0], saved[0]))
            tracks, kept = (
                self._video_tracks(videos, saved, lost, others) if lost else ([], ByteSet())
            )
            tracks = self._numbered(tracks + others.tracks())
            self._write(path, tracks)
        parts = {"kept": kept | others.kept, "concealed": pictures | others.concealed}
        settle(self._view, self._result, self._end, structure=self._structure, **parts)

    @functools.cached_property
    def _structure(self) -> ByteSet:
        return remnants.structure(self._view, self._index)

    def _videos(self) -> list[Video]:
        """Those that we can read, the main one first."""
        own = [Video(coded, each) for each in self._own if (coded := each.coded)]
        if own or any(each.descriptions and each.track.pieces for each in self._own):
            if self._index and not self._index.is_complete:
                self._healthy = healthy_donors(self._job.like, self._stack)
            return sorted(own, key=lambda each: each.donor.track.trak.start if each.donor else 0)
        found = find_sets(self._view, self._job)
        self._healthy = healthy_donors(found.reference, self._stack)
        videos = [Video(coded, each) for each in self._healthy if (coded := each.coded)]
        fitting = [each for each in videos if set(each.coded.sets) == set(found.track.sets)]
        if not fitting:
            return [Video(found.track, None)]
        return sorted(videos, key=lambda each: each.donor.track.trak.start if each.donor else 0)

    def _saved(self, videos: list[Video]) -> list[SavedVideo]:
        found, saved = self._unlisted(videos), []
        for number, video in enumerate(list(videos)):
            name = f"video {number + 1}, " if len(videos) > 1 else ""
            if len(videos) > 1 and not (video.listed or found[number]):
                self._result.lost.append(f"{name}of which no picture was found")
                videos[number] = None  # type: ignore[call-overload]
                continue
            others = (each.track for each in self._own if each is not video.donor)
            taken = bytes_of(each for each in others if each.kind == "video")
            listed = (
                functools.partial(video.listed_parts, self._view, name) if video.listed else None
            )
            arguments = (
                self._view,
                video.coded,
                self._attempt.verdicts,
                listed,
                found[number],
                taken,
            )
            saved.append(SavedVideo(self._attempt, functools.partial(Pictures, *arguments), name))
        videos[:] = filter(None, videos)
        if found and not saved:
            raise NothingToSave("none of its pictures is whole")
        return saved

    def _unlisted(self, videos: list[Video]) -> list[list[Found]]:
        """For each video, the pictures that lie after those that the index lists."""
        view = self._view
        if not videos:
            return []
        if all(each.listed and each.donor and each.donor.track.is_whole for each in videos):
            assert self._index
            if not unlisted_pictures(view, self._index):
                return [[] for _ in videos]
        starts = [max((piece.end for piece in each.listed), default=0) for each in videos]
        within = range(min(*starts, self._end), self._end)
        if len(videos) > 1:
            donors = [each.donor.track for each in videos if each.donor]
            found = pictures_by_track(
                view, within, [each.coded for each in videos], list(map(_turn, donors))
            )
        else:
            found = [self._scanned(videos[0].coded, within)]
        found = [
            [each for each in own if each.offset >= start]
            for own, start in zip(found, starts, strict=True)
        ]
        if (count := own_count(view, videos[0].coded, found[0])) < len(found[0]):
            self._end = found[0][count].offset
            self._result.lost.append(
                f"what follows byte {self._end:,}, which seems to be an older recording"
            )
        return [[each for each in own if each.offset < self._end] for own in found]

    def _scanned(self, coded: Track, within: range) -> list[Found]:
        found: list[Found] = []
        with byte_progress("searching", len(within)) as advance:
            for each in Scanner(self._view, coded).pictures(
                within.start, within.stop, self._attempt.verdicts
            ):
                advance(each.end - (found[-1].end if found else within.start))
                found.append(each)
        return found

    def _unlisted_from(self, video: Video, saved: SavedVideo) -> int | None:
        """Where the index gives out, if the recording goes on after that."""
        reached = max((piece.end for piece in video.listed), default=0)
        return reached if saved.survey.places[-1].offset >= reached else None

    def _healthy_rate(self, videos: list[Video]) -> float | None:
        donors = [videos[0].donor, *(each for each in self._healthy if each.track.kind == "video")]
        rates = (1 / period for each in donors if each and (period := _turn(each.track)[1]))
        return next(rates, None)

    def _video_tracks(
        self, videos: list[Video], saved: list[SavedVideo], lost: Unindexed, others: OtherTracks
    ) -> tuple[list[OutputTrack], ByteSet]:
        rates = lost.rates(others.first_found)
        others.settle_rate(rates.sound)
        tracks, kept = [], ByteSet()
        for video, own in zip(videos, saved, strict=True):
            period = 1 / rates.pictures
            if video.listed and video.donor:
                period = _turn(video.donor.track)[1] or period
            elif video.donor and videos[0].donor:  # As in the healthy file
                period *= (_turn(video.donor.track)[1] or 1) / (
                    _turn(videos[0].donor.track)[1] or 1
                )
            shown = Shown.of(own, video, period)
            if not shown.pieces:
                raise NothingToSave("it has no key picture left")
            if not video.listed and self._attempt.conceals:
                self._synchronise(shown, period, others, is_main=own is saved[0])
            tracks.append(self._video_track(video, own, shown, period))
            kept |= shown.kept
        return tracks, kept

    def _synchronise(self, shown: Shown, period: float, others: OtherTracks, is_main: bool) -> None:
        offsets = list(itertools.accumulate((each.offset for each in shown.pieces), max))
        earliest = min(shown.times)
        shown.times = [each - earliest for each in shown.times]
        if shown.concealed:
            if is_main:
                others.fill_holes(offsets, shown.concealed, period)
            return
        turns = None if self._job.overrides.rate else others.turns(offsets)
        if turns and (times := sync.retimed(shown.times, period, turns)):
            shown.times, self._result.seconds = times, round(max(times) + period, 3)
            if is_main:
                self._result.guessed.append("each picture's time, from the sound beside it")

    def _video_track(
        self, video: Video, saved: SavedVideo, shown: Shown, period: float
    ) -> OutputTrack:
        track = video.donor.track if video.donor else self._new_video_track(saved, period)
        trak = track.trak if video.donor and video.donor.is_own else self._borrowed(track, video)
        pieces, first = shown.timed(track, video.listed, period)
        is_own = bool(video.donor and video.donor.is_own)
        edits = [EditRow(0, first)]
        if is_own and video.donor:
            edits = new_edits(video.donor, has_grown=len(pieces) > len(video.listed), first=first)
        trak = new_tracks.overridden(trak, self._job.overrides)
        return OutputTrack(trak, pieces, edits, keeps_numbers=len(pieces) == len(video.listed))

    def _new_video_track(self, saved: SavedVideo, period: float) -> IndexedTrack:
        assert saved.survey.first
        writer = VideoWriter.of_one(saved, saved.survey.first.examination.nals, period)
        index = new_tracks.made_by_ffmpeg(writer)
        self._frame = self._frame or index
        return index.tracks[0]

    def _borrowed(self, track: IndexedTrack, video: Video) -> Node:
        """How the camera was held is a guess, as the healthy file is another recording."""
        like = video.donor or next((e for e in self._healthy if e.track.kind == "video"), None)
        self._frame = self._frame or (like.index if like else None)
        trak = new_tracks.without_history(track.trak)
        if like and self._job.overrides.rotation is None:
            if degrees := new_tracks.rotation_of(like.track.trak):
                self._result.guessed.append(f"a rotation of {degrees}°, from the healthy file")
            return trak if video.donor else new_tracks.rotated(trak, degrees)
        return trak

    def _numbered(self, tracks: list[OutputTrack]) -> list[OutputTrack]:
        """Tracks from several files may have the same identifier."""
        taken, numbered = set[int](), []
        for track in tracks:
            if (identifier := track.identifier) in taken or not identifier:
                identifier = 1 + max(*taken, *(each.identifier for each in tracks))
            taken.add(identifier)
            numbered.append(
                dataclasses.replace(track, trak=new_tracks.with_identifier(track.trak, identifier))
            )
        return sorted(numbered, key=lambda each: each.identifier)

    def _write(self, path: Path, tracks: list[OutputTrack]) -> None:
        view, frame = self._view, self._frame
        assert frame
        if frame is self._index:
            outer = _own_boxes(frame)
        else:  # A healthy file's dates and places are not this one's.
            moov = with_header(
                frame.moov.holding(frame.moov.each(b"mvhd")), b"mvhd", created=0, modified=0
            )
            outer = [Node(b"ftyp", frame.file_type), Node(b"mdat"), moov]
        total = sum(piece.size for track in tracks for piece in track.pieces)
        with path.open("wb") as file, byte_progress("writing", total) as advance:

            def read(offset: int, size: int) -> bytes:
                advance(size)
                return view.read_around_faults(offset, size)[0]

            write_mp4(file, outer, tracks, read)


def _turn(track: IndexedTrack) -> tuple[int, float]:
    """The usual number of its samples that lie together, and the seconds of each."""
    lengths = sorted(map(len, track.chunks())) or [1]
    return lengths[len(lengths) // 2], usual_duration(track) / track.timescale


def _own_boxes(index: Index) -> list[Node]:
    """In their order, with one `mdat`."""
    nodes, has = [Node(b"ftyp", index.file_type)], {b"ftyp"}
    for box in (each for each in index.outer if each.kind not in (*_NOT_COPIED, *has)):
        if box.kind not in (b"moov", b"mdat"):
            nodes.append(Node.read(box))
        elif box.kind not in has:
            nodes.append(index.moov if box.kind == b"moov" else Node(b"mdat"))
            has.add(box.kind)
    return nodes if b"mdat" in has else [*nodes, Node(b"mdat")]
