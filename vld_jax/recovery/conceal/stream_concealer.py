"""Makes each picture of a stream whole, from what is usable and with stand-ins for the rest."""

import collections
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

from vld_jax.media.bitstream.codec import Codec, Position, Syntax
from vld_jax.media.bitstream.concealing import DamagedSlice, Filled, Motion, no_motion
from vld_jax.media.bitstream.reading import MOST_PADDING
from vld_jax.media.clock import DEFAULT_STEP
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.recovery.conceal.bursts import SentTimes
from vld_jax.recovery.conceal.damaged_picture import Concealed, DamagedPicture, NalGroup
from vld_jax.recovery.conceal.gaps import Gaps
from vld_jax.support.errors import InputError

_ENOUGH = 8  # NAL units, to know which headers a stream uses
LEFT_GREY = "left grey"
_KEPT = "damaged; kept as it came"
_STAND_IN = "is lost; a copy of an earlier picture stands in"
_FillWith = Callable[[Motion], Filled | None]


def is_key_slice(header: bytes, syntax: Syntax) -> bool:
    """Whether it is part of a random-access picture, which has no reference to copy from."""
    return syntax.is_slice(header + b"\0") and syntax.is_random_access(header)


class StreamConcealer:
    """`mode` is "copy", "drop" or "keep". `spare_sets` stand in for those that the stream lacks."""

    def __init__(
        self,
        codec: Codec,
        mode: str,
        spare_sets: Sequence[bytes],
        warn: Callable[[str], None],
        period: float = DEFAULT_STEP,
        motion: Motion = no_motion,
    ) -> None:
        self._syntax, self._mode, self._warn = codec.syntax, mode, warn
        self._spare, self._sent = (
            SentSets(spare_sets, syntax=codec.syntax),
            SentSets(syntax=codec.syntax),
        )
        self._concealer, self._gaps = codec.concealer(), Gaps(codec, period)
        self._concealer.sets.padding = MOST_PADDING  # Padding in an intact slice is no damage.
        self._period, self._motion = period, motion
        self._room = 0  # How many pictures may be missing since the last that went out
        self._has_gaps = self._was_damaged = self._was_guessed = False
        self._headers: collections.Counter[bytes] = collections.Counter()  # Of intact slices
        self._last: Position | None = None  # Of the last picture that was no stand-in
        self.adjust, self.times = self._concealer.adjust, SentTimes(period)
        # While the code for it is still being loaded, damage is left to the player.
        self.can_conceal: Callable[[], bool] = lambda: True
        # A caller with time to spare may look at a first version, and find a better motion.
        self.fill: Callable[[_FillWith], Filled | None] = lambda fill_with: fill_with(motion)

    @property
    def has_parameter_sets(self) -> bool:
        return bool(self._concealer.sets.sequence and self._concealer.sets.picture)

    def set_period(self, period: float) -> None:
        self._period = self._gaps.period = self.times.period = period

    def conceal(self, pictures: Iterable[DamagedPicture]) -> Iterator[Concealed]:
        left_out: list[int] = []  # Timestamps
        for picture in pictures:
            is_whole = all(group.is_usable for group in picture.groups)
            if (
                picture.lost_before or picture.may_lack_slices or not is_whole
            ) and not self.can_conceal():
                yield from self._as_it_came(picture, is_whole)
                continue
            picture = self._with_burst_counted(picture)
            stand_ins = self._replace_lost(picture) if picture.places else []
            yield from stand_ins
            # Later B pictures may belong to the same burst, but the references are all there.
            self._note_losses(picture.lost_before)
            self._room *= not stand_ins
            headers = (group.header + b"\x80" for group in picture.groups)
            if self._room and any(map(self._syntax.is_refresh, headers)):
                yield from self._last_of_sequence(picture.timestamp)
            self._concealer.expect(picture.upcoming)
            whole = Concealed(picture.source, *self._assemble(picture))
            for _, stand_in in self._concealer.follow(
                whole.nals, self._note_result(picture, whole), self._motion
            ):
                yield from self._in_order(Concealed(None, stand_in, False, _STAND_IN), None)
            yield from self._in_order(whole, picture.timestamp)
            if any(map(self._syntax.is_slice, whole.nals)):
                self._room, left_out = 0, []
            elif whole.action:
                self._note_losses(1)
                left_out = [*left_out[-16:], picture.timestamp]
        yield from map(self._stand_in, self._gaps.up_to())
        for timestamp in left_out:
            yield from self._last_of_sequence(timestamp + round(self._period))

    def _as_it_came(self, picture: DamagedPicture, is_whole: bool) -> Iterator[Concealed]:
        kept = (
            each
            for each in picture.groups
            if each.is_usable or (each.is_picture_data and each.has_sure_header)
        )
        is_key = any(is_key_slice(each.header, self._syntax) for each in picture.groups)
        nals = self._with_parameter_sets([nal for each in kept for nal in each.nals], is_key)
        self._concealer.follow(nals := self.adjust(nals), 0)
        action = None if is_whole else _KEPT
        return self._in_order(
            Concealed(picture.source, nals, not is_whole, action), picture.timestamp
        )

    def _with_burst_counted(self, picture: DamagedPicture) -> DamagedPicture:
        """Sequence numbers bound the count, and timestamps give it. The headers then check it."""
        most = self._room + picture.lost_before
        if picture.later_timestamps is None or not most or not self._last or self._mode == "drop":
            return picture
        depth = self._last.sps.reorder_depth
        places = self.times.lost_places(picture.timestamp, picture.later_timestamps, depth)
        if not 0 < len(places) - 1 <= most:
            return picture
        if any(each.is_picture_data and each.has_sure_header for each in picture.groups):
            return dataclasses.replace(picture, places=places)
        # With no header, it cannot be placed, and becomes a part of the burst.
        groups = [
            each._replace(nals=[], header=b"") if each.is_picture_data else each
            for each in picture.groups
        ]
        return dataclasses.replace(
            picture,
            groups=[each for each in groups if each.header],
            lost_before=picture.lost_before + 1,
        )

    def _replace_lost(self, picture: DamagedPicture) -> list[Concealed]:
        last, step = self._last, picture.count_step or self._gaps.step
        following = [
            nal
            for each in picture.groups
            if each.has_sure_header or each.is_usable
            for nal in each.nals
        ]
        stand_ins = None
        if last and step:
            *counts, own = (last.order[1] + step * place for place in picture.places)
            self._concealer.expect([*filter(self._syntax.is_slice, following), *picture.upcoming])
            stand_ins = self._concealer.replace_lost(counts, following, own, self._motion)
        if stand_ins is None and picture.later_timestamps is None:
            self._note_losses(len(picture.places) - 1)
        for place in picture.places[:-1] if stand_ins else ():
            self.times.note_stand_in(place)
        self._was_damaged = True
        return [self._stand_in(nals, is_noted=True) for nals in stand_ins or ()]

    def _note_losses(self, count: int) -> None:
        if self._mode != "drop":
            self._room, self._has_gaps = self._room + count, self._has_gaps or count > 0
            self._gaps.allow(count)

    def _note_result(self, picture: DamagedPicture, whole: Concealed) -> int:
        """Returns how many stand-ins may go before the picture."""
        failed = [group for group in picture.groups if not group.is_usable]
        if failed and self._mode != "drop":
            self._has_gaps = True
            self._gaps.allow(sum(group.has_wrong_bits for group in failed))
        room = max(self._room + self._was_guessed, self._has_gaps)
        self._was_damaged = bool(failed)
        self._was_guessed = whole.action is not None and self._mode != "drop"
        return room

    def _last_of_sequence(self, timestamp: int) -> Iterator[Concealed]:
        for nals in self._gaps.at_end(timestamp, self._room):
            self._concealer.follow(nals, 0)
            yield self._stand_in(nals)

    def _stand_in(self, nals: list[bytes], is_noted: bool = False) -> Concealed:
        position = self._gaps.follow(nals, None)
        if not is_noted:
            self._note_place(position)
        return Concealed(None, nals, False, _STAND_IN, position, self._gaps.step)

    def _note_place(self, stand_in: Position | None) -> None:
        if stand_in and self._last and self._gaps.step and stand_in.order[0] == self._last.order[0]:
            self.times.note_stand_in((stand_in.order[1] - self._last.order[1]) / self._gaps.step)

    def _in_order(self, picture: Concealed, timestamp: int | None) -> Iterator[Concealed]:
        """A stand-in has no timestamp."""
        yield from map(self._stand_in, self._gaps.before(picture.nals, timestamp is None))
        position = self._gaps.follow(picture.nals, timestamp)
        if timestamp is None:
            self._note_place(position)
        elif position:
            if not position.is_second_field:
                self.times.note(timestamp, follows_loss=bool(self._room) or self._was_damaged)
            self._last = position
        yield picture._replace(position=position, step=self._gaps.step)

    def _assemble(self, picture: DamagedPicture) -> tuple[list[bytes], bool, str | None]:
        """Its NAL units, whether they leave holes, and what was done."""
        mode, groups, syntax = self._mode, picture.groups, self._syntax
        nals = [nal for group in groups if group.is_usable or mode == "keep" for nal in group.nals]
        nals = self._with_parameter_sets(nals, any(is_key_slice(g.header, syntax) for g in groups))
        failed = [group for group in groups if not group.is_usable]
        broken = [group for group in failed if group.is_picture_data]
        self._headers.update(group.header for group in groups if group.has_sure_header)
        if not (failed or picture.may_lack_slices or self._room or self._was_damaged):
            return self.adjust(nals), False, None
        if mode == "keep" and broken:
            return self.adjust(nals), True, _KEPT
        filled = None
        if mode != "drop":
            remains = nals, self._slices_of(broken), self._room
            filled = self.fill(functools.partial(self._concealer.fill, *remains))
        elif not broken and syntax.check_picture(nals, self._concealer.sets).rejected:
            broken = list(groups)
        if not broken and not (filled and filled.blank_share):
            return self.adjust(nals), False, None
        if not filled:
            action = "incomplete" if any(map(syntax.is_slice, nals)) else "left out"
            return self.adjust(nals), True, action
        if not filled.blank_share and not any(group.has_wrong_bits for group in broken):
            return filled.nals, False, None
        fate = LEFT_GREY if filled.is_grey else "copied from an earlier picture"
        return filled.nals, filled.is_grey, f"{filled.blank_share:.0%} of it is {fate}"

    def _slices_of(self, broken: list[NalGroup]) -> list[DamagedSlice]:
        """A header that the stream has never used is probably itself damaged."""
        keeps_beginning = self._mode == "copy"
        return [
            DamagedSlice(nal, group.beginning() if keeps_beginning else b"", group.has_sure_header)
            for group in broken
            if self._headers[group.header]
            or self._headers.total() < _ENOUGH
            or is_key_slice(group.header, self._syntax)
            for nal in group.nals or [group.header]
        ]

    def _with_parameter_sets(self, nals: list[bytes], can_start: bool) -> list[bytes]:
        syntax = self._syntax
        nals = [n for n in nals if len(n) >= syntax.header_size and self._is_within_limits(n)]
        self._sent.update(nals)
        can_start |= any(syntax.is_slice(nal) and syntax.is_random_access(nal) for nal in nals)
        if can_start and (missing := self._spare.missing_from(self._sent)):
            self._sent.update(missing)
            return [*self._sent.nals(), *(nal for nal in nals if nal not in self._sent.nals())]
        return nals

    def _is_within_limits(self, nal: bytes) -> bool:
        try:
            self._syntax.parameter_sets([nal])
        except InputError as error:
            if not self._concealer.sets.sequence:
                raise
            self._warn(f"a parameter set was left out: {error}")
            return False
        return True
