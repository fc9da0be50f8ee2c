"""Turns a recording's pictures, damaged or not, into whole access units."""

import collections
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Codec, Sets
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.conceal.damaged_picture import Concealed, DamagedPicture, NalGroup
from vld_jax.recovery.conceal.stream_concealer import LEFT_GREY, StreamConcealer
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.salvage.video.damaged_samples import sorted_out
from vld_jax.recovery.salvage.video.first_picture import pixels_for
from vld_jax.recovery.salvage.video.own_motion import with_own_motion
from vld_jax.recovery.salvage.video.pictures import Entry, Missing

_DECODING_SECONDS = 30
_UPCOMING = 16  # Pictures
_REMEMBERED = 32  # Times
_MOST_UNCOUNTED = 256  # Pictures that may be lost where no index counts them


class Whole(NamedTuple):
    nals: list[bytes]
    time: float | None  # As an index gives it
    place: str
    action: str | None  # What was done about anything missing
    source: CheckedSample | None = None


@dataclasses.dataclass
class _Remains:
    """Of one entry."""

    time: float | None
    place: str = "a picture"
    pictures: list[list[NalGroup]] = dataclasses.field(default_factory=list)  # Two for fields
    is_intact: bool = False
    source: CheckedSample | None = None


def _with_new_sets(entries: Iterable[Entry]) -> Iterator[tuple[Entry, list[bytes]]]:
    """A track's description may change, and the new file has only one."""
    last = None
    for entry in entries:
        track = entry.sample.track if isinstance(entry, CheckedSample) else last
        yield entry, list(track.sets) if track and last and track.sets != last.sets else []
        last = track


def as_they_are(entries: Iterable[Entry]) -> Iterator[Whole]:
    for each, sets in _with_new_sets(entries):
        if isinstance(each, CheckedSample):
            yield Whole(
                sets + each.examination.nals, each.sample.time, each.sample.place, None, each
            )


@dataclasses.dataclass
class Concealing:
    codec: Codec
    sets: Sequence[bytes]
    period: float
    count_step: int
    key_picture: Sequence[bytes] = ()  # The first that is intact
    lost: list[float] = dataclasses.field(default_factory=list)  # Times that stand-ins are to take

    def __call__(self, entries: Iterable[Entry]) -> Iterator[Whole]:
        syntax, ticks = self.codec.syntax, self.period * CLOCK_RATE
        with contextlib.closing(TrialDecoder(_DECODING_SECONDS, syntax)) as decoder:
            concealer = StreamConcealer(
                self.codec, "copy", self.sets, lambda _: None, ticks, decoder.motion
            )
            concealer.fill = functools.partial(with_own_motion, decoder)
            remains = itertools.starmap(self._remains_of, _with_new_sets(entries))
            for result in concealer.conceal(self._damaged_pictures(remains)):
                source = result.source or _Remains(None)
                if any(map(syntax.is_slice, result.nals)):
                    if result.has_holes:
                        result = self._painted(result, decoder.sets_with(result.nals))
                    decoder.accept(result.nals)
                    yield Whole(
                        result.nals, source.time, source.place, result.action, source.source
                    )
                elif source.time is not None:
                    self.lost.append(source.time)

    def _painted(self, grey: Concealed, sets: Sets) -> Concealed:
        if not (paint := self.codec.storage.paint_grey) or not grey.action:
            return grey
        units = [*self.sets, *grey.nals], [*self.sets, *self.key_picture]
        nals = paint(grey.nals, sets, functools.partial(pixels_for, *units, self.codec.syntax))
        action = grey.action.replace(LEFT_GREY, "filled from around it and from a key picture")
        return grey if nals == grey.nals else grey._replace(nals=nals, action=action)

    def _remains_of(self, entry: Entry, sets: list[bytes]) -> _Remains:
        if isinstance(entry, Missing):
            return _Remains(entry.time)
        syntax, sample = self.codec.syntax, entry.sample
        if entry.faults:
            groups = [*map(self._usable, sets), *sorted_out(entry.examination)]
            pictures = [groups] if any(each.is_picture_data for each in groups) else []
        else:
            units = syntax.access_units(sets + entry.examination.nals)
            pictures = [list(map(self._usable, unit)) for unit in units]
        return _Remains(sample.time, sample.place, pictures, not entry.faults, entry)

    def _usable(self, nal: bytes) -> NalGroup:
        syntax = self.codec.syntax
        return NalGroup(
            [nal], nal[: syntax.header_size], True, syntax.is_slice(nal), syntax.is_slice(nal)
        )

    def _damaged_pictures(self, remains: Iterable[_Remains]) -> Iterator[DamagedPicture]:
        recent: collections.deque[float] = collections.deque(maxlen=_REMEMBERED)
        latest, uncounted, run = -self.period, 0, list[float]()
        for own, upcoming in _with_upcoming(remains):
            if not recent and not own.pictures and own.time is not None:
                header = self.codec.storage.key_slice_header  # A recording begins with such.
                own.pictures = [[NalGroup([], header, False)]]
            if not own.pictures and own.time is not None:
                run.append(own.time)
                continue
            time = latest + self.period if own.time is None else own.time
            places = _places(recent, run, time, upcoming) if own.pictures else []
            for groups in own.pictures:
                self.lost += run
                lost_before = uncounted + (0 if places else len(run))
                slices = (
                    self._first_slices(upcoming) if run or lost_before or not own.is_intact else []
                )
                facts = lost_before, not own.is_intact, slices, own, places, self.count_step
                yield DamagedPicture(groups, round(time * CLOCK_RATE), *facts)
                recent.extend([*run, time])
                latest, uncounted, run, places = max(latest, time, *run), 0, [], []
            # With no index, nothing counts the pictures that a hole has taken whole.
            uncounted = _MOST_UNCOUNTED if own.time is None and not own.is_intact else uncounted
        if run:
            self.lost += run
            places = _places(recent, run, max(latest, *run) + self.period, [])
            yield DamagedPicture(
                [], round(latest * CLOCK_RATE), places=places, count_step=self.count_step
            )

    def _first_slices(self, upcoming: Iterable[_Remains]) -> list[bytes]:
        firsts = (
            next(g for g in each.pictures[0] if g.is_picture_data)
            for each in upcoming
            if each.is_intact
        )
        return [group.nals[0][:256] for group in firsts]


def _with_upcoming(remains: Iterable[_Remains]) -> Iterator[tuple[_Remains, Iterable[_Remains]]]:
    window: collections.deque[_Remains] = collections.deque()
    for each in remains:
        window.append(each)
        if len(window) > _UPCOMING:
            yield window.popleft(), window
    while window:
        yield window.popleft(), window


def _places(
    recent: Sequence[float], lost: list[float], own: float, upcoming: Iterable[_Remains]
) -> list[int]:
    """In the order of display, from the last picture that there is. The rate need not be even."""
    if not recent or not lost:
        return []
    later = (each.time for each in upcoming if each.time is not None)
    ranks = {time: rank for rank, time in enumerate(sorted({*recent, *lost, own, *later}))}
    return [ranks[time] - ranks[recent[-1]] for time in (*lost, own)]


def without_damage(entries: Iterable[Entry], codec: Codec, dropped: list[str]) -> Iterator[Entry]:
    """The last resort. It leaves out each damaged picture, and those that then lack a reference."""
    syntax, find_gap = codec.syntax, None
    is_spoilt = was_spoilt = True
    for entry in entries:
        if not isinstance(entry, CheckedSample):
            dropped += ["a picture"] * (entry.time is not None)
            continue
        nals = entry.examination.nals
        find_gap = find_gap or codec.storage.gap_finder(entry.sample.track.sets)
        if not entry.faults and any(map(syntax.is_random_access, nals)):
            is_spoilt, was_spoilt = False, is_spoilt
            find_gap(nals)
        elif not (
            entry.faults or is_spoilt or (was_spoilt and any(map(syntax.is_skipped_leading, nals)))
        ):
            is_spoilt = find_gap(nals)
        elif not is_spoilt:
            dropped.append(entry.sample.place)
            continue
        if is_spoilt:
            dropped.append(entry.sample.place)
        else:
            yield entry
