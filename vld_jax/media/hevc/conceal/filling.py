"""Makes a picture whole again that lacks slices, or the ends of slices."""

import contextlib
import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence

from vld_jax.media.bitstream.bits import Malformed, MissingSegment, Unsupported
from vld_jax.media.bitstream.concealing import DamagedSlice, Filled, Motion, no_motion
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.conceal.blank_slices import blank_slices, can_copy, rows_in_coding_order
from vld_jax.media.hevc.conceal.ending import end_early
from vld_jax.media.hevc.conceal.rewriting import TRAILING_HEADER, as_trailing
from vld_jax.media.hevc.entropy.parser import Parser
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import SliceHeader, parse_picture_fields, parse_slice_header

_FURTHEST = 16


def fill_picture(
    unit: Sequence[bytes],
    damaged_slices: Sequence[DamagedSlice],
    sets: ParameterSets,
    held: Collection[int],
    room: int = 0,
    motion: Motion = no_motion,
    demote: Callable[[SliceHeader], SliceHeader | None] = lambda key: None,
) -> Filled | None:
    """`held` are the order counts of the decoder's pictures. None if too little is known.

    For a key picture, `demote` may give the fields of a plain one, which has something to copy.
    """
    try:
        slices = dict(_readable_slices(unit, sets))
        models = [(nal, header) for nal, (header, _) in slices.items()]
        for damaged_slice in damaged_slices:
            header = _likely_header(damaged_slice, sets, held, room)
            if header and all(header.order_lsb == other.order_lsb for _, other in models[:1]):
                models.append((damaged_slice.as_it_came, header))
                ended = end_early(damaged_slice.beginning, sets)
                slices.update(_readable_slices([ended or b""], sets))
        if not models:
            return None
        model_nal, model = next(((n, header) for n, (header, _) in slices.items()), models[0])
        order = [address for row in rows_in_coding_order(model) for address in row]
    except Unsupported:
        return None
    place = {address: index for index, address in enumerate([*order, len(order)])}
    covered: set[int] = set()
    for nal, (header, end) in list(slices.items()):  # Intact ones come first.
        if covered.isdisjoint(own := order[place[header.address] : place.get(end)]):
            covered.update(own)
        else:
            del slices[nal]
    model = dataclasses.replace(model, temporal_motion=model.temporal_motion and bool(slices))
    merged = {header.address: nal for nal, (header, _) in slices.items()}
    if len(covered) < len(order):
        if nals.is_random_access(model_nal) and (plain := demote(model)):
            model_nal, model = TRAILING_HEADER, plain
            merged = {h.address: as_trailing(nal, h, plain) for nal, (h, _) in slices.items()}
        merged |= blank_slices(model_nal[:2], model, covered, motion)
    # A suffix SEI would hold the hash of the picture that was sent.
    others = [n for n in unit if not nals.is_slice(n) and nals.nal_type(n) != nals.SUFFIX_SEI]
    last = [n for n in others if nals.nal_type(n) in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM)]
    whole = [n for n in others if n not in last] + [merged[at] for at in order if at in merged]
    return Filled(whole + last, 1 - len(covered) / len(order), not can_copy(model))


def _likely_header(
    damaged_slice: DamagedSlice, sets: ParameterSets, held: Collection[int], room: int
) -> SliceHeader | None:
    """A damaged header is believed if the pictures that it needs are there, or were just lost."""
    nal = damaged_slice.as_it_came
    with contextlib.suppress(Malformed, Unsupported):
        if nals.nal_type(nal) in nals.IDR_TYPES and len(nal) == 2:
            return SliceHeader(*sets.find(min(sets.picture, default=0)), nals.nal_type(nal))
        if nals.is_slice(nal):
            header = parse_picture_fields(nal, sets)
            period = 2**header.sps.order_bits
            there = {count % period for count in held}
            needed = {(header.order_lsb + step) % period for step, _ in header.short_term}
            ahead = (header.order_lsb - max(held, default=0)) % period
            is_new = header.order_lsb not in there
            fits = is_new and (needed <= there or 0 < ahead <= min(room + 1, _FURTHEST))
            if fits or damaged_slice.has_sure_header or nals.is_random_access(nal):
                return header
    return None


def _readable_slices(
    unit: Sequence[bytes], sets: ParameterSets
) -> Iterator[tuple[bytes, tuple[SliceHeader, int]]]:
    """Each with its header and the address after it. A dependent segment needs the one before."""
    parser = Parser()
    previous: SliceHeader | None = None
    for nal in filter(nals.is_slice, unit):
        try:
            header = parse_slice_header(nal, sets, previous)
            if header.dependent and header.address != parser.next_address:
                raise Malformed("the segment before it is missing")
            parser = parser if header.dependent else Parser()
            parser.parse(nal, header, sets.padding)
            previous = header
            yield nal, (header, parser.next_address)
        except Malformed:
            previous = None
        except MissingSegment:
            continue
