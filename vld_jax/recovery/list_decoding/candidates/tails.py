"""Sorted tables of one or two bursts, which complete a pattern whose beginning is guessed.

The logarithm of what the beginning leaves of the syndrome names the tail, and its place.
Places here are distances from the frame's end, in the order of sending.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from vld_jax.media.bitstream.parsing.machine import leading_zeros, trailing_zeros
from vld_jax.media.link_errors.checksum import MODULUS
from vld_jax.recovery.list_decoding.candidates.logarithms import (
    Field,
    field,
    logarithms,
    mapped,
    rough_logarithms,
)
from vld_jax.recovery.list_decoding.candidates.shapes import (
    LONGEST,
    known_shapes,
    likeliest,
    shape_costs,
)
from vld_jax.support.compiling import jit

_SHORT = 16  # Any burst up to this length is a tail.
_MOST_FOUND = 1024
_LOG2_CELL = 12  # Of logarithms
_REACH = 3 << _LOG2_CELL  # Places: those of a frame of the usual largest size


class Tails(NamedTuple):
    rows: np.ndarray  # The logarithm, rising; a shape; another or 0; and the distance to that
    starts: np.ndarray  # The first row for each value of the logarithm's top bits
    shift: int
    # A bit for each cell that lies within reach after a row. It fits the cache, and rules out most
    # beginnings.
    occupied: np.ndarray


class Frame(NamedTuple):
    bits: int
    syndrome: int  # In the basis of `field`
    residue: int  # Of the checksum
    changes: np.ndarray  # What a flip at each place adds to it


def _sorted_tails(syndromes: np.ndarray, parts: np.ndarray) -> Tails:
    values = logarithms(syndromes, field().small, field().ratios)
    order, shift = np.argsort(values), max(32 - len(values).bit_length(), 14)
    starts = np.searchsorted(values[order], np.arange(2 ** (32 - shift) + 1) << shift)
    occupied = np.zeros(2 ** (32 - _LOG2_CELL), np.bool_)
    for place in (-1, *range(0, _REACH + 1, 2**_LOG2_CELL)):  # A rough logarithm may be one less.
        occupied[(values + place) % 2**32 >> _LOG2_CELL] = True
    rows = np.c_[values, parts][order].astype(np.uint32)
    return Tails(rows, starts.astype(np.uint32), shift, np.packbits(occupied, bitorder="little"))


@functools.cache
def single_tails(dearest: float) -> Tails:
    shapes = np.union1d(np.arange(1, 2**_SHORT, 2), [*known_shapes()])
    if dearest < math.inf:
        shapes = shapes[shape_costs(shapes) <= dearest]
    parts = np.c_[shapes, np.zeros((len(shapes), 2), int)]
    return _sorted_tails(mapped(shapes, field().powers[:32].astype(int)), parts)


@functools.cache
def double_tails(count: int, widest: int) -> Tails:
    """Of the `count` likeliest shapes, up to `widest` bits apart."""
    syndromes, parts, powers = [], [], field().powers
    for first, second in itertools.product(likeliest(count), repeat=2):
        gaps, own = np.arange(first.bit_length(), widest), int(_moved(first, 1, 0, powers)[0])
        syndromes.append(_moved(second, widest, own, powers)[gaps])
        parts.append(np.c_[np.full((len(gaps), 2), (first, second)), gaps])
    return _sorted_tails(np.concatenate(syndromes), np.concatenate(parts))


@jit()
def _moved(shape: int, count: int, start: int, powers: np.ndarray) -> np.ndarray:
    """`start` plus the shape's syndrome, at each of the first places."""
    syndromes = np.full(count, start, np.uint32)
    for bit in range(LONGEST):
        if shape >> bit & 1:
            later = powers[bit:]
            for place in range(count):
                syndromes[place] ^= later[place]
    return syndromes


@jit(_nrt=False, forceinline=True)
def checksum_change(changes: np.ndarray, shape: int, place: int) -> int:
    total = 0
    while shape:
        total, shape = total + changes[np.uint64(place + trailing_zeros(shape))], shape & shape - 1
    return total


@jit(_nrt=False)  # Counting references would take longer than the work.
def _sift(
    rests: np.ndarray, bits: int, tails: Tails, tables: Field, work: np.ndarray, kept: np.ndarray
) -> int:
    """Fills in the indexes of the rests that some tail may explain.

    A wrap of the logarithm would lose one pattern in 300,000.
    """
    values, occupied, count = work[0], tails.occupied, 0
    rough_logarithms(rests, tables.small, tables.ratios, values, work[1])
    if bits <= _REACH:  # The usual case needs no inner loop, and is a fifth quicker without.
        for index in range(len(rests)):
            kept[np.uint64(count)] = index
            count += _is_marked(occupied, values[index])
        return count
    for index in range(len(rests)):
        is_near = 0
        for place in range(0, bits, _REACH):
            is_near |= _is_marked(occupied, np.uint32(values[index] - place))
        kept[np.uint64(count)] = index
        count += is_near
    return count


@jit(_nrt=False, forceinline=True)
def _is_marked(occupied: np.ndarray, value: int) -> int:
    cell = np.int64(value) >> _LOG2_CELL
    return occupied[np.uint64(cell >> 3)] >> (cell & 7) & 1


@jit(_nrt=False)
def _complete(
    shape: int,
    places: np.ndarray,
    values: np.ndarray,
    gap: int,
    frame: Frame,
    tails: Tails,
    found: np.ndarray,
) -> int:
    """Fills in rows of (place, tail, the tail's place) that clear the checksum's residue.

    A `gap` above 0 is how far the tail must at least lie before the first burst.
    `places` and `values`, the logarithms of their rests, are overwritten.
    """
    rows, bits, changes, count, kept = tails.rows, frame.bits, frame.changes, 0, 0
    # With no branch in this loop, its reads of the large tables overlap.
    for index in range(len(places)):
        own, value = places[index], values[index]
        row = np.uint64(min(tails.starts[max(value - bits, 0) >> tails.shift], len(rows) - 1))
        places[np.uint64(kept)], values[np.uint64(kept)] = own, value
        kept += rows[row, 0] <= value - (own + gap) * (gap > 0)
    for index in range(kept):
        own, value = places[index], values[index]
        row = np.uint64(tails.starts[np.uint64(max(value - bits, 0) >> tails.shift)])
        while row < len(rows) and rows[row, 0] <= value - (own + gap) * (gap > 0):
            place, first = value - np.int64(rows[row, 0]), np.int64(rows[row, 1])
            second, other = np.int64(rows[row, 2]), place + np.int64(rows[row, 3])
            if other < bits and (second or first) >> min(bits - other, LONGEST) == 0:
                total = frame.residue + checksum_change(changes, shape, own)
                total += checksum_change(changes, first, place)
                total += checksum_change(changes, second, other) if second else 0
                if total % MODULUS == 0 and count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = own, row, place
                    count += 1
            row += np.uint64(1)
    return count


@jit()
def after_bursts(
    shapes: np.ndarray, is_last: bool, frame: Frame, tails: Tails, tables: Field
) -> np.ndarray:
    """The rows of `_complete` for each first burst at each place. A fourth column has its shape."""
    found, count = np.empty((_MOST_FOUND * len(shapes), 4), np.int64), 0
    work, kept = np.empty((2, frame.bits), np.uint32), np.empty(frame.bits, np.int64)
    for shape in shapes:
        length = 64 - leading_zeros(shape)
        rests = _moved(shape, max(frame.bits - length + 1, 0), frame.syndrome, tables.powers)
        near = kept[: _sift(rests, frame.bits, tails, tables, work, kept)]
        values = logarithms(rests[near], tables.small, tables.ratios)
        room = found[count : count + _MOST_FOUND]
        more = _complete(shape, near, values, length * is_last, frame, tails, room)
        room[:more, 3] = shape
        count += more
    return found[:count]


@jit()
def after_two_bits(
    firsts: np.ndarray, seconds: np.ndarray, frame: Frame, tails: Tails, tables: Field
) -> np.ndarray:
    """The same for two single bits. The fourth column has the place of the one from `firsts`."""
    found, count = np.empty((_MOST_FOUND, 4), np.int64), 0
    work, kept = np.empty((2, len(seconds)), np.uint32), np.empty_like(seconds)
    others = tables.powers[seconds]
    for first in firsts:
        rests = others ^ np.uint32(frame.syndrome ^ tables.powers[first])
        near = kept[: _sift(rests, frame.bits, tails, tables, work, kept)]
        values = logarithms(rests[near], tables.small, tables.ratios)
        rest = Frame(frame.bits, 0, frame.residue + frame.changes[first], frame.changes)
        more = _complete(1, seconds[near], values, 0, rest, tails, found[count:])
        found[count : count + more, 3] = first
        count += more
    return found[:count]
