"""Stands in for lost pictures with copies of earlier ones, in the stream itself."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Deferred
from vld_jax.media.bitstream.concealing import (
    DamagedSlice,
    Filled,
    Motion,
    StandIns,
    no_motion,
    reference_ranks,
    vectors_over,
)
from vld_jax.media.h264 import nal as nals
from vld_jax.media.h264.conceal.blank_slices import blank_slices
from vld_jax.media.h264.order import OrderTracker, Position
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.references import FORGET_SHORT
from vld_jax.media.h264.slice_header import (
    B_SLICE,
    FORGET_ALL,
    I_SLICE,
    P_SLICE,
    PictureFields,
    SliceHeader,
    parse_slice_header,
)

_fill_picture = Deferred("vld_jax.media.h264.conceal.filling", "fill_picture")
_FURTHEST = 64  # In order counts, from the picture that is shown last
_LIKELY_LOSS = 4  # Pictures in a row
_MOST_MOVED = 4  # Stand-ins in a row that go on with the last motion
_AS_LONG_TERM = (4, 1), (6, 0)


class Concealer:
    """Follows every access unit that goes out, to know which pictures a decoder holds."""

    def __init__(self) -> None:
        self._order = OrderTracker()
        self._counts: collections.deque[int] = collections.deque(maxlen=_FURTHEST)
        self._upcoming: Sequence[bytes] = ()
        self._span = 0  # From one P picture to the next, lately
        self._reference_count = 0  # That of the last reference picture
        self._steps: collections.Counter[int] = collections.Counter()  # Between those counts

    @property
    def sets(self) -> ParameterSets:
        return self._order.sets

    def adjust(self, unit: Sequence[bytes]) -> list[bytes]:
        """A plain picture can do all that an IDR one does, so later ones stay as they are."""
        return list(unit)

    def expect(self, upcoming: Sequence[bytes]) -> None:
        self._upcoming = upcoming

    def fill(
        self,
        unit: Sequence[bytes],
        damaged_slices: Sequence[DamagedSlice],
        room: int,
        motion: Motion,
    ) -> Filled | None:
        sets = self.sets.copy()
        sets.update(unit)
        headers = [(each, self._likely_header(each, sets, room)) for each in damaged_slices]
        plan = functools.partial(self._plan, motion=motion, room=room)
        return _fill_picture(unit, [each for each in headers if each[1]], sets, plan)

    def follow(self, unit: Sequence[bytes], stand_ins: int, motion: Motion = no_motion) -> StandIns:
        pictures: StandIns = []
        if stand_ins and (position := self._order.peek(unit)):
            if self._order.last and position.sps == self._order.last.sps:
                pictures = self._bridge(position, stand_ins, motion)
            elif position.header.picture.number == 1 and not position.header.is_field:
                self.sets.update(unit)
                model = SliceHeader(position.sps, position.header.pps)
                model.picture = PictureFields(idr_number=0)
                pictures = [self._send(list(blank_slices(model).values()))]
        own, _ = self._send(unit)
        return [(count - own, each) for count, each in pictures]

    def copy_at(self, count: int, following: Sequence[bytes] | None) -> list[bytes]:
        if not (last := self._order.last) or last.is_first_field:
            return []
        return list(blank_slices(self._plain(last.header, count, following is None)).values())

    def replace_lost(
        self, counts: Sequence[int], following: Sequence[bytes], own: int, motion: Motion
    ) -> list[list[bytes]] | None:
        last, position = self._order.last, self._order.peek(following)
        if not last or last.header.is_field or last.sps.order_type == 1:
            return None
        picture = position and position.header.picture
        if not position or not picture or picture.idr_number is not None:
            return self._copies(counts, own, None, motion)
        key = own - (picture.order_lsb if last.sps.order_type == 0 else 2 * picture.number)
        period = 2**last.sps.order_bits if last.sps.order_type == 0 else 2 << last.sps.number_bits
        if (
            position.sps != last.sps
            or picture.field is not None
            or (key % period and key not in counts)
        ):
            return None
        if not key % period:
            return self._copies(counts, own, picture.number, motion)
        # The numbers begin afresh, after an IDR picture that was lost.
        index = counts.index(key)
        before = self._copies(counts[:index], key, None, motion)
        model, vectors = self._forgetting(last.header), vectors_over(motion, self._step)
        _, reset = self._send(list(blank_slices(model, (), vectors).values()))
        later = [count - key for count in counts[index + 1 :]]
        return [*before, reset, *self._copies(later, own - key, picture.number, motion)]

    def _copies(
        self, counts: Sequence[int], own: int, next_number: int | None, motion: Motion
    ) -> list[list[bytes]]:
        """As many are references as lead up to `next_number`, which wraps."""
        assert self._order.last
        model, period = self._order.last.header, 2**self._order.last.sps.number_bits
        ranks = reference_ranks([*counts, own], max(self._counts))[:-1]
        wanted = sum(rank < 2 for rank in ranks)
        if next_number is not None:
            missed = (next_number - (self._order.references.number or 0) - 1) % period
            wanted = min(
                range(missed, max(len(counts), missed) + 1, period), key=lambda n: abs(n - wanted)
            )
        references = _spread_evenly(ranks, wanted)
        pictures = []
        for index, count in enumerate(counts):
            header = self._plain(model, count, index in references)
            header.operations = self._making_room(header) if index in references else None
            distance = count - self._reference_count
            vectors = vectors_over(motion, distance) if index < _MOST_MOVED else None
            pictures.append(self._send(list(blank_slices(header, (), vectors).values()))[1])
        return pictures

    def _making_room(self, header: SliceHeader) -> tuple[tuple[int, ...], ...] | None:
        """A decoder warns if a frame that a later picture forgets by name has already gone."""
        references, period = self._order.references, 2**header.sps.number_bits
        later = [each.header for nal in self._upcoming if (each := self._order.peek([nal]))]
        named = {
            (each.picture.number - operation[1] - 1) % period
            for each in later
            for operation in each.operations or ()
            if operation[0] == FORGET_SHORT
        }
        sliding = itertools.takewhile(lambda each: not each.operations, later)
        added = 1 + sum(each.picture.is_reference for each in sliding)
        excess, held = (
            len(references.frames) + added - header.sps.references,
            references.short_numbers,
        )
        if excess <= 0 or named.isdisjoint(held[:excess]):
            return None
        others = [number for number in held[:-1] if number not in named][:excess]
        return (
            tuple((FORGET_SHORT, (header.picture.number - n - 1) % period) for n in others) or None
        )

    def _send(self, unit: Sequence[bytes]) -> tuple[int, list[bytes]]:
        before, position = self._order.last, self._order.advance(unit)
        if not position:
            return 0, []
        if not (before and before.sequence == position.sequence):
            self._counts.clear()
        elif self._counts and not position.is_second_field and len(self._steps) < _FURTHEST:
            self._steps[min(abs(position.count - each) for each in self._counts)] += 1
        if self._counts and position.count > max(self._counts):
            self._span = position.count - max(self._counts)
        self._counts.append(position.count)
        if position.header.picture.is_reference:
            self._reference_count = position.count
        return position.count, list(unit)

    @property
    def _step(self) -> int:
        """From one picture to the next in the order of display."""
        return min((step for step in self._steps if step), default=2)

    def _bridge(self, position: Position, room: int, motion: Motion) -> StandIns:
        header, missed = position.header, position.missed
        if header.picture.idr_number is not None:
            return []
        pictures, number = [], header.picture.number
        is_past = position.count in self._counts or position.count < max(self._counts) - _FURTHEST
        is_past &= not position.is_second_field
        if 0 < number <= room and (is_past or missed > max(number, _LIKELY_LOSS)):
            # The numbers begin afresh, after an IDR picture that was lost.
            model = self._forgetting(header)
            vectors = vectors_over(motion, self._step)
            pictures.append(self._send(list(blank_slices(model, (), vectors).values())))
            missed, position = (
                number - 1,
                dataclasses.replace(position, count=header.picture.order_lsb),
            )
        for index in range(missed if missed <= room else 0):
            if (count := self._free_count(position, missed - index)) is None:
                break
            vectors = vectors_over(motion, count - self._reference_count)
            model = self._plain(header, count, True)
            pictures.append(self._send(list(blank_slices(model, (), vectors).values())))
        return pictures

    def _free_count(self, position: Position, missed: int) -> int | None:
        """Where a lost reference picture was probably shown. No header says so."""
        own, last, period = position.count, max(self._counts), 2**position.sps.order_bits
        taken, span = {own, *self._counts}, self._span
        for nal in self._upcoming if position.sps.order_type == 0 else ():
            if (later := self._order.peek([nal])) and later.sequence != position.sequence:
                span = min(span, max(taken) + 1 - last)
                break
            if later:
                ahead = later.header.picture.order_lsb - position.header.picture.order_lsb
                taken.add(own + (ahead + period // 2) % period - period // 2)
        step = math.gcd(self._step, *(each - own for each in taken))
        if position.header.slice_type != B_SLICE:
            likely, free = last + max(self._span, step), range(last + step, own, step)
            likely = min(likely, own - missed * step)
        elif own > last:  # It needs a later picture.
            likely, free = last + span, range(own + step, own + _FURTHEST, step)
        else:
            likely, free = own + 1, range(min(self._counts) + step, last, step)
        counts = [each for each in free if each not in taken]
        return min(counts, key=lambda each: abs(each - likely), default=None)

    def _plain(self, model: SliceHeader, count: int, is_reference: bool) -> SliceHeader:
        """A frame that may come next."""
        number = ((self._order.references.number or 0) + 1) % 2**model.sps.number_bits
        picture = PictureFields(is_reference, number, order_lsb=count % 2**model.sps.order_bits)
        return SliceHeader(model.sps, model.pps, P_SLICE, picture)

    def _forgetting(self, model: SliceHeader) -> SliceHeader:
        """A plain picture after which a decoder is as after an IDR one."""
        header = self._plain(model, max(self._counts) + self._step, True)
        header.operations = ((FORGET_ALL,), *_AS_LONG_TERM[: 2 * (model.idr_flags & 1)])
        return header

    def _plan(
        self, model: SliceHeader, motion: Motion, room: int
    ) -> tuple[SliceHeader, np.ndarray | None]:
        last, is_idr = self._order.last, model.picture.idr_number is not None
        if not (last and last.sps == model.sps) or (is_idr and model.is_field):
            return model, None
        if is_idr:
            return self._forgetting(model), vectors_over(motion, self._step)
        if model.slice_type == B_SLICE:
            return model, None
        period = 2**model.sps.order_bits
        distance = (model.picture.order_lsb - self._reference_count) % period
        is_known = model.sps.order_type == 0 and not room and distance < _FURTHEST
        header = dataclasses.replace(model, slice_type=P_SLICE)
        return header, vectors_over(motion, distance if is_known else self._step)

    def _likely_header(
        self, damaged_slice: DamagedSlice, sets: ParameterSets, room: int
    ) -> SliceHeader | None:
        """A damaged header is believed if its numbers follow those of the picture before."""
        nal = damaged_slice.as_it_came
        with contextlib.suppress(Malformed, Unsupported):
            if nals.nal_type(nal) == nals.IDR and len(nal) == 1:
                sps, pps = sets.find(min(sets.picture, default=0))
                return SliceHeader(sps, pps, I_SLICE, PictureFields(idr_number=0))
            if nals.is_slice(nal):
                header = parse_slice_header(nal, sets)
                if damaged_slice.has_sure_header or nals.is_idr(nal):
                    return header
                position = self._order.peek([nal])
                if position and self._counts and position.missed <= min(room, _LIKELY_LOSS):
                    ahead = abs(position.count - max(self._counts))
                    furthest = self._step * (room + 1 + 8 * (position.sps.reorder_depth > 0))
                    return (
                        header if position.count not in self._counts and ahead <= furthest else None
                    )
        return None


def _spread_evenly(ranks: Sequence[int], count: int) -> set[int]:
    """The indices of the lowest ranks. An order count must stay near the last reference's."""
    chosen: set[int] = set()
    for rank in sorted(set(ranks)):
        own = [index for index, each in enumerate(ranks) if each == rank]
        room = min(count - len(chosen), len(own))
        chosen |= {own[(at + 1) * len(own) // room - 1] for at in range(room)}
    return chosen
