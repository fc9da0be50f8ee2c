"""Makes a picture whole again that lacks slices, or the ends of slices."""

import contextlib
import dataclasses
from collections.abc import Collection, Iterator, Sequence

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.codec import Filled, Remnant
from vld_jax.hevc import nal as nals
from vld_jax.hevc.conceal.blank_slices import blank_slices, can_copy, rows_in_coding_order
from vld_jax.hevc.conceal.ending import end_early
from vld_jax.hevc.entropy.walker import Walker
from vld_jax.hevc.parameter_sets import ParameterSets
from vld_jax.hevc.slice_header import SliceHeader, parse_picture_fields, parse_slice_header


def fill_picture(
    unit: Sequence[bytes], remnants: Sequence[Remnant], sets: ParameterSets, held: Collection[int]
) -> Filled | None:
    """`held` are the order counts of the decoder's pictures. None if too little is known."""
    try:
        slices = dict(_readable_slices(unit, sets))
        models = [(nal, header) for nal, (header, _) in slices.items()]
        for remnant in remnants:
            header = _likely_header(remnant.as_it_came, sets, held)
            if header and all(header.order_lsb == other.order_lsb for _, other in models[:1]):
                models.append((remnant.as_it_came, header))
                slices.update(_readable_slices([end_early(remnant.beginning, sets) or b""], sets))
        if not models:
            return None
        model_nal, model = next(((n, header) for n, (header, _) in slices.items()), models[0])
        order = [address for row in rows_in_coding_order(model) for address in row]
    except Unsupported:
        return None
    place = {address: index for index, address in enumerate([*order, len(order)])}
    covered = {at for h, end in slices.values() for at in order[place[h.address] : place.get(end)]}
    model = dataclasses.replace(model, temporal_motion=model.temporal_motion and bool(slices))
    merged = blank_slices(model_nal[:2], model, covered)
    merged |= {header.address: nal for nal, (header, _) in slices.items()}
    # A suffix SEI would hold the hash of the picture that was sent.
    others = [n for n in unit if not nals.is_slice(n) and nals.nal_type(n) != nals.SUFFIX_SEI]
    last = [n for n in others if nals.nal_type(n) in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM)]
    whole = [n for n in others if n not in last] + [merged[at] for at in order if at in merged]
    return Filled(whole + last, 1 - len(covered) / len(order), not can_copy(model))


def _likely_header(nal: bytes, sets: ParameterSets, held: Collection[int]) -> SliceHeader | None:
    """A damaged slice's header is believed if it refers only to pictures that are there."""
    with contextlib.suppress(Malformed, Unsupported):
        if nals.nal_type(nal) in nals.IDR_TYPES and len(nal) == 2:
            return SliceHeader(*sets.find(min(sets.picture, default=0)), nals.nal_type(nal))
        if nals.is_slice(nal):
            header = parse_picture_fields(nal, sets)
            period = 2**header.sps.order_bits
            there = {count % period for count in held}
            needed = {(header.order_lsb + step) % period for step, _ in header.short_term}
            if nals.is_random_access(nal) or (needed <= there and header.order_lsb not in there):
                return header
    return None


def _readable_slices(
    unit: Sequence[bytes], sets: ParameterSets
) -> Iterator[tuple[bytes, tuple[SliceHeader, int]]]:
    """Each with its header and the address after it. A dependent segment needs the one before."""
    walker = Walker()
    previous: SliceHeader | None = None
    for nal in filter(nals.is_slice, unit):
        try:
            header = parse_slice_header(nal, sets, previous)
            if header.dependent and header.address != walker.next_address:
                raise Malformed("the segment before it is missing")
            walker = walker if header.dependent else Walker()
            walker.walk(nal, header, sets.padding)
            previous = header
            yield nal, (header, walker.next_address)
        except Malformed:
            previous = None
        except Unsupported as obstacle:
            if "depends on" not in str(obstacle):
                raise
