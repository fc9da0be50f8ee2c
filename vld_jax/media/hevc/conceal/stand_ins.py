"""Stands in for lost pictures with copies of earlier ones, in the stream itself."""

import collections
import contextlib
import dataclasses
from collections.abc import Collection, Sequence

from vld_jax.media.bitstream.bits import Unsupported
from vld_jax.media.bitstream.codec import Deferred
from vld_jax.media.bitstream.concealing import (
    DamagedSlice,
    Filled,
    Motion,
    StandIns,
    no_motion,
    reference_ranks,
)
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.conceal.blank_slices import blank_slices
from vld_jax.media.hevc.conceal.rewriting import TRAILING_HEADER, renumbered
from vld_jax.media.hevc.order import OrderTracker, Position
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import SliceHeader

_fill_picture = Deferred("vld_jax.media.hevc.conceal.filling", "fill_picture")
_UNNEEDED_HEADER, _IDR_HEADER = b"\x00\x01", b"\x28\x01"
_DECODABLE_LEADING_TYPES = (6, 7)
_SKIPPED_LEADING = 8
_MOST_MOVED = 4  # Stand-ins in a row that go on with the last motion
_FURTHEST_BACK = 64  # In order counts, from the picture that is shown last


class Concealer:
    """Follows every access unit that goes out, to know which pictures a decoder holds."""

    def __init__(self) -> None:
        self._order = OrderTracker()
        self.held: set[int] = set()  # Picture order counts
        self._last: Position | None = None
        self._counts: collections.deque[int] = collections.deque(maxlen=2 * _FURTHEST_BACK)
        self._shift: int | None = None  # Since a key picture was replaced by a plain one
        self._entry: Position | None = None  # The last random access picture
        self._has_leading = self._has_trailing = False
        self._follows_cra = False  # Its leading pictures are rightly so.

    @property
    def sets(self) -> ParameterSets:
        return self._order.sets

    def adjust(self, unit: Sequence[bytes]) -> list[bytes]:
        if self._shift is None or any(map(_starts_afresh, unit)):
            return list(unit)
        return [renumbered(nal, self.sets, self._shift, self._follows_cra) for nal in unit]

    def expect(self, upcoming: Sequence[bytes]) -> None:
        """Each picture names its references, so nothing has to be guessed."""

    def fill(
        self,
        unit: Sequence[bytes],
        damaged_slices: Sequence[DamagedSlice],
        room: int,
        motion: Motion,
    ) -> Filled | None:
        sure = [*unit, *(each.as_it_came for each in damaged_slices if each.has_sure_header)]
        if room and self._follows_lost_idr(sure):
            self._shift = self._next_count
        elif room and self._has_trailing and any(map(nals.is_skipped_leading, sure)):
            self._shift = self._shift or 0  # Their key picture may be lost, and they would go too.
        sets = self.sets.copy()
        sets.update(unit)
        damaged_slices = [
            DamagedSlice(came, beginning, each.has_sure_header)
            for each in damaged_slices
            for came, beginning in [self.adjust([each.as_it_came, each.beginning])]
        ]
        known = sets, self.held, room
        return _fill_picture(self.adjust(unit), damaged_slices, *known, motion, self._demote)

    def follow(self, unit: Sequence[bytes], stand_ins: int, motion: Motion = no_motion) -> StandIns:
        """Pictures to send first, for references that never came, with their distance in order."""
        before, position = self._last, self._order.advance(unit)
        if not position:
            return []
        if not (before and before.sequence == position.sequence):
            self.held, self._shift = set(), None
            self._counts.clear()
            self._has_trailing = False
        held, kind = self.held, position.header.nal_type
        needed = {position.count + step for step, _ in position.header.short_term}
        self.held, self._last = needed | {position.count}, position
        self._entry = position if kind >= 16 else self._entry
        self._has_leading |= kind in _DECODABLE_LEADING_TYPES
        self._has_trailing |= kind < _DECODABLE_LEADING_TYPES[0]
        self._follows_cra = kind == nals.CRA or (self._follows_cra and 6 <= kind <= 9)
        pictures: StandIns = []
        if (
            stand_ins
            and kind < 16
            and (self._has_trailing or kind not in nals.SKIPPED_LEADING_TYPES)
        ):
            if not before and 0 in needed:
                pictures, held = [(-position.count, self._grey_idr(position))], {0}
            # Those that are shown after it were coded from the furthest inwards.
            missing = sorted(
                needed - held - {*self._counts},
                key=lambda n: (n > position.count, -abs(n - position.count)),
            )
            for count in missing if held else ():
                source = min(held, key=lambda other: abs(other - count))
                held = held & needed | {source}
                pictures.append((count - position.count, self._copy(count, held, True, motion)))
                held.add(count)
        self._counts += [position.count + distance for distance, _ in [*pictures, (0, [])]]
        return [each for each in pictures if each[1]]

    def copy_at(self, count: int, following: Sequence[bytes] | None) -> list[bytes]:
        kept = self.held if following is not None else set(sorted(self.held)[-1:])
        if position := self._order.peek(following or ()):  # A decoder has no room for more.
            kept = kept & {position.count + step for step, _ in position.header.short_term} or kept
        return self._copy(count, kept, following is None, no_motion) if kept else []

    def replace_lost(
        self, counts: Sequence[int], following: Sequence[bytes], own: int, motion: Motion
    ) -> list[list[bytes]] | None:
        if not self._last or not self._can_renumber(self._last.header):
            return None
        needed: set[int] = set()
        position = self._order.peek(self.adjust(following))
        if position and not any(map(_starts_afresh, following)):
            if not self._can_renumber(position.header):
                return None
            if (own - position.header.order_lsb) % 2**position.sps.order_bits:
                sent = self._order.peek(following)
                if not sent or (key := own - sent.header.order_lsb) not in counts:
                    return None
                self._shift = key  # An IDR picture was lost, and the counts begin afresh.
            needed = {own + step for step, _ in position.header.short_term}
            if not self._follows_cra and any(map(nals.is_skipped_leading, following)):
                self._shift = self._shift or 0  # Their key picture is lost, and they would go too.
        pictures, ranks = [], reference_ranks([*counts, own], self._next_count - 1)
        for index, (count, rank) in enumerate(zip(counts, ranks, strict=False)):
            kept = self.held & needed | {min(self.held, key=lambda other: abs(other - count))}
            is_reference, moves = rank == 0 or count in needed, index < _MOST_MOVED
            pictures.append(self._copy(count, kept, is_reference, motion if moves else no_motion))
            self.follow(pictures[-1], 0)
            self.held -= set() if is_reference else {count}
        return pictures

    @property
    def _next_count(self) -> int:
        return max(self._counts) + 1

    def _follows_lost_idr(self, unit: Sequence[bytes]) -> bool:
        """Its order count would be one that has been shown already."""
        position = self._order.peek(self.adjust(unit))
        if not (position and self._last and self._can_renumber(position.header)):
            return False
        is_past = (
            position.count in self._counts or position.count < self._next_count - _FURTHEST_BACK
        )
        return is_past and position.header.nal_type < 16

    def _can_renumber(self, header: SliceHeader) -> bool:
        return bool(self._last and header.sps == self._last.sps and not header.sps.long_term)

    def _demote(self, key: SliceHeader) -> SliceHeader | None:
        if not self._can_renumber(key) or (key.nal_type != nals.CRA and self._has_leading):
            return None
        count, kept = self._next_count, {max(self.held)}
        if key.nal_type == nals.CRA:
            period = 2**key.sps.order_bits
            count = max(self.held) + (key.order_lsb - max(self.held)) % period
            kept = {count + step for step, _ in key.short_term} & self.held or kept
            self._shift = self._shift or 0
        else:
            self._shift = count - key.order_lsb
        return _plain(key, count, kept)

    def _copy(
        self, count: int, kept: Collection[int], is_needed: bool, motion: Motion
    ) -> list[bytes]:
        assert self._last
        with contextlib.suppress(Unsupported):
            header = TRAILING_HEADER if is_needed else _UNNEEDED_HEADER
            if self._entry and count < self._entry.count:  # It is shown before its key picture.
                first = (
                    _SKIPPED_LEADING
                    if self._entry.header.nal_type == nals.CRA
                    else _DECODABLE_LEADING_TYPES[0]
                )
                header = bytes([(first + is_needed) << 1, 1])
            return list(
                blank_slices(header, _plain(self._last.header, count, kept), (), motion).values()
            )
        return []

    def _grey_idr(self, position: Position) -> list[bytes]:
        model = SliceHeader(position.sps, position.header.pps, nals.nal_type(_IDR_HEADER))
        return list(blank_slices(_IDR_HEADER, model).values())


def _starts_afresh(nal: bytes) -> bool:
    return len(nal) > 1 and nals.is_random_access(nal) and nals.nal_type(nal) != nals.CRA


def _plain(model: SliceHeader, count: int, kept: Collection[int]) -> SliceHeader:
    """A picture that keeps these others, and is predicted from the nearest."""
    source = min(kept, key=lambda other: (abs(other - count), other))
    return dataclasses.replace(
        model,
        order_lsb=count % 2**model.sps.order_bits,
        short_term=tuple((other - count, other == source) for other in kept if other != count),
        temporal_motion=False,
        nal_type=nals.nal_type(TRAILING_HEADER),
    )
