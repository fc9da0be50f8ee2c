"""Makes a picture whole again that lacks slices, or the ends of slices."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.concealing import DamagedSlice, Filled
from vld_jax.media.h264 import nal as nals
from vld_jax.media.h264.conceal.blank_slices import blank_slices
from vld_jax.media.h264.conceal.ending import end_early
from vld_jax.media.h264.conceal.headers import with_header
from vld_jax.media.h264.entropy.parser import Parser
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.slice_header import I_SLICE, SliceHeader, parse_slice_header


class _Slice(NamedTuple):
    nal: bytes
    header: SliceHeader
    addresses: range


def fill_picture(
    unit: Sequence[bytes],
    damaged_slices: Sequence[tuple[DamagedSlice, SliceHeader]],
    sets: ParameterSets,
    plan: Callable[[SliceHeader], tuple[SliceHeader, np.ndarray | None]],
) -> Filled | None:
    """Damaged slices' headers are believed. `plan` gives the blank slices' fields and motion."""
    try:
        slices = list(readable_slices(unit, sets))
        models = [each.header for each in slices] + [header for _, header in damaged_slices]
        for damaged_slice, _ in damaged_slices:
            slices += readable_slices([end_early(damaged_slice.beginning, sets) or b""], sets)
    except Unsupported:
        return None
    if not models:
        return None
    model, covered, kept = models[0], set[int](), []
    for each in slices:  # Intact ones come first.
        if each.header.picture == model.picture and covered.isdisjoint(each.addresses):
            covered.update(each.addresses)
            kept.append(each)
    merged, is_grey = {each.header.address: each.nal for each in kept}, False
    if len(covered) < model.block_count:
        blank, vectors = plan(model)
        if blank.slice_type != I_SLICE and (changed := _among(blank, kept, sets)) is not None:
            merged = changed
        else:
            blank, is_grey = dataclasses.replace(model, slice_type=I_SLICE), True
        merged |= blank_slices(blank, covered, vectors)
    others = [nal for nal in unit if not nals.is_slice(nal)]
    last = [n for n in others if nals.nal_type(n) in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM)]
    whole = [nal for nal in others if nal not in last] + [merged[at] for at in sorted(merged)]
    return Filled(whole + last, 1 - len(covered) / model.block_count, is_grey)


def _among(blank: SliceHeader, kept: list[_Slice], sets: ParameterSets) -> dict[int, bytes] | None:
    """An I slice may no longer say that all are like it, or that its picture is an IDR one."""
    result = {}
    for nal, header, _ in kept:
        if header.slice_type == I_SLICE and (header.all_alike or header.picture != blank.picture):
            new = dataclasses.replace(header, picture=blank.picture, operations=blank.operations)
            nal = with_header(nal, header, new)
            if not any(readable_slices([nal], sets)):
                return None
        result[header.address] = nal
    return result


def readable_slices(unit: Iterable[bytes], sets: ParameterSets) -> Iterator[_Slice]:
    for nal in filter(nals.is_slice, unit):
        with contextlib.suppress(Malformed):
            header, parser = parse_slice_header(nal, sets), Parser()
            parser.parse(nal, header, sets.padding)
            yield _Slice(nal, header, range(header.address, parser.next_address))
