"""Bursts of errors that explain a failed CRC-32, the likeliest first.

Each likely first burst is tried at each place. The logarithm of what is then left of the syndrome
names the rest, and its place, in a sorted table of "tails": one more burst, or two.

Places here are distances from the frame's end, in the order of sending.
"""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.compiling import jit
from vld_jax.cores import parallel_map
from vld_jax.restoring.candidates.checksum import MODULUS
from vld_jax.restoring.candidates.crc import CRC32, Pattern
from vld_jax.restoring.candidates.logarithms import field, logarithm, logarithms, mapped
from vld_jax.restoring.candidates.shapes import known_shapes, pattern_cost, shape_cost

MOST_BYTES = 4096  # For more than one burst
_WIDEST = 12_400  # Bits between the two bursts of a tail: a frame of the usual largest size
_SHORT = 16  # Any burst up to this length is a tail.
_ALL_SHORT = 24  # About what the dearest of them costs
_FIRST_OF_TWO, _EACH_OF_THREE = 40, 5  # How many of the likeliest shapes are tried
_MOST_FOUND = 1024
_MOST_PAIRS = 600_000  # Of bits, in the search for four

Bursts = list[tuple[int, int]]  # Shapes, each with the place of its last bit


class Guess(NamedTuple):
    cost: float  # −log₂ of the chance of these very errors
    pattern: Pattern
    bursts: int = 1


class Sum(NamedTuple):
    """A ones' complement checksum within the frame."""

    changes: np.ndarray  # What a flip at each place adds
    residue: int

    @classmethod
    def of(cls, frame: bytes, covered: Iterable[range], residue: int) -> "Sum":
        """`covered` are ranges of bytes, each of which starts a word."""
        bits = np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little").astype(np.int32)
        changes = np.zeros(len(bits), np.int32)
        for part in covered:
            at = np.arange(8 * part.start, 8 * part.stop, dtype=np.int32)
            changes[at] = (1 - 2 * bits[at]) << ((at - at[0]) % 16 ^ 8)
        return cls(changes[::-1].copy(), residue)


class _Tails(NamedTuple):
    logarithms: np.ndarray  # Rising
    parts: np.ndarray  # A shape, another or 0, and the distance from the first to that
    starts: np.ndarray  # The first index for each value of the logarithm's top bits
    shift: int


def _syndromes(shape: int, count: int) -> np.ndarray:
    """At each of the first places."""
    powers = field().powers
    return functools.reduce(np.bitwise_xor, (powers[bit : bit + count] for bit in _bits(shape)))


def _bits(shape: int) -> list[int]:
    return [bit for bit in range(shape.bit_length()) if shape >> bit & 1]


def _sorted_tails(pairs: np.ndarray, parts: np.ndarray) -> _Tails:
    values = logarithms(pairs, field().small, field().ratios)
    order, shift = np.argsort(values), max(32 - len(values).bit_length() - 1, 14)
    starts = np.searchsorted(values[order], np.arange(2 ** (32 - shift) + 1) << shift)
    rows = values[order].astype(np.uint32), parts[order].astype(np.uint32)
    return _Tails(*rows, starts.astype(np.uint32), shift)


@functools.cache
def _single_tails(dearest: float) -> _Tails:
    shapes = np.union1d(np.arange(1, 2**_SHORT, 2), [*known_shapes()])
    if dearest < math.inf:
        shapes = shapes[[shape_cost(each) <= dearest for each in shapes.tolist()]]
    parts = np.c_[shapes, np.zeros((len(shapes), 2), int)]
    return _sorted_tails(mapped(shapes, field().powers[:32].astype(int)), parts)


@functools.cache
def _double_tails(count: int, widest: int) -> _Tails:
    pairs, parts = [], []
    for first, second in itertools.product(_likeliest(count), repeat=2):
        gaps = np.arange(first.bit_length(), widest)
        pairs.append(_syndromes(second, widest)[gaps] ^ _syndromes(first, 1))
        parts.append(np.c_[np.full((len(gaps), 2), (first, second)), gaps].astype(np.uint32))
    return _sorted_tails(np.concatenate(pairs), np.concatenate(parts))


def _likeliest(count: int) -> list[int]:
    return list(itertools.islice(known_shapes(), count))


@jit(inline="always")
def _change(changes: np.ndarray, shape: int, place: int) -> int:
    total = 0
    while shape:
        total += changes[np.uint64(place)] * (shape & 1)
        shape, place = shape >> 1, place + 1
    return total


@jit()
def _complete(
    rests: np.ndarray,
    lowest: np.ndarray,
    residues: np.ndarray,
    changes: np.ndarray,
    bits: int,
    tails: _Tails,
    small: np.ndarray,
    ratios: np.ndarray,
) -> np.ndarray:
    """Rows of (rest, tail, place), where the tail lies from `lowest` on and clears the residue."""
    found, count = np.empty((_MOST_FOUND, 3), np.int64), 0
    values, parts, starts, shift = tails
    for index in range(len(rests)):
        # A wrap of the logarithm would lose one pattern in 300,000.
        value = logarithm(np.int64(rests[index]), small, ratios) if rests[index] else -1
        low, high = max(value - bits + 1, 0), value - lowest[index]
        tail = np.int64(starts[np.uint64(low >> shift)])
        while tail < len(values) and values[np.uint64(tail)] <= high:
            place = value - np.int64(values[np.uint64(tail)])
            first, second, gap = (
                np.int64(parts[tail, 0]),
                np.int64(parts[tail, 1]),
                np.int64(parts[tail, 2]),
            )
            room = bits - place - gap
            if room > 0 and (second or first) >> min(room, 32) == 0 and count < _MOST_FOUND:
                total = 0
                if len(changes):
                    total = _change(changes, first, place) + _change(changes, second, place + gap)
                if (total + residues[index]) % MODULUS == 0:
                    found[count] = index, tail, place
                    count += 1
            tail += 1
    return found[:count]


@jit()
def _single_bursts(
    syndrome: int, changes: np.ndarray, residue: int, bits: int, longest: int
) -> np.ndarray:
    """Rows of (shape, place). Dividing the syndrome by x moves a window of 32 bits along."""
    found, count, window = np.empty((bits, 2), np.int64), 0, 0
    for bit in range(32):
        window |= (syndrome >> 31 - bit & 1) << bit
    for place in range(bits):
        is_inside = window & 1 and window >> min(bits - place, longest) == 0
        if is_inside and (
            not len(changes) or (_change(changes, window, place) + residue) % MODULUS == 0
        ):
            found[count] = window, place
            count += 1
        window = (window ^ 0x104C11DB7 * (window & 1)) >> 1
    return found[:count]


class BurstSearch:
    """Its rounds cost more and more. Without a checksum, most of what they find is false."""

    def __init__(self, frame: bytes, checksum: Sum | None = None) -> None:
        self._bits, self._syndrome = 8 * len(frame), CRC32.syndrome(frame)
        self._changes, self._residue = checksum or Sum(np.empty(0, np.int32), 0)
        self._pair = np.uint32(mapped(np.array(self._syndrome), field().basis))

    def one_burst(self, longest: int = 32, most_cost: float = math.inf) -> list[Guess]:
        rows = _single_bursts(self._syndrome, self._changes, self._residue, self._bits, longest)
        dearest = most_cost - pattern_cost([1], self._bits) + shape_cost(1)
        return self._guesses([(s, place)] for s, place in rows.tolist() if shape_cost(s) <= dearest)

    def two_bits(self) -> list[Guess]:
        return [each for each in self.two_bursts(1) if len(each.pattern) == 2]

    def three_bits(self) -> list[Guess]:
        return self._guesses(self._after_each([1], _double_tails(1, 8 * MOST_BYTES), True))

    def two_bursts(self, shapes: int = _FIRST_OF_TWO, most_cost: float = math.inf) -> list[Guess]:
        """It may leave out those that cost more than `most_cost`."""
        dearest = np.ceil(most_cost - pattern_cost([1, 1], self._bits) + shape_cost(1))
        tails = _single_tails(max(dearest, shape_cost(1)) if dearest < _ALL_SHORT else math.inf)
        return self._guesses(self._after_each(_likeliest(shapes), tails, False))

    def three_bursts(self) -> list[Guess]:
        tails = _double_tails(_EACH_OF_THREE, _WIDEST)
        return self._guesses(self._after_each(_likeliest(_EACH_OF_THREE), tails, True))

    def four_bits(self) -> list[Guess]:
        """The checksum tells in which columns two of them lie, which leaves few pairs to try."""
        if not self._residue:  # Then any columns would do.
            return []
        kinds, by_place = np.unique(self._changes, return_inverse=True)
        places = [np.flatnonzero(by_place == kind) for kind in range(len(kinds))]
        sums = (kinds[:, None] + kinds) % MODULUS
        needed = (-self._residue - sums) % MODULUS
        left = [
            (a, b, c, d)
            for a, b in np.argwhere(np.isin(needed, sums)).tolist()
            for c, d in np.argwhere(sums == needed[a, b]).tolist()
            if a <= b <= c <= d
        ]
        found: list[Bursts] = []
        budget, powers, tails = _MOST_PAIRS, field().powers, _double_tails(1, 8 * MOST_BYTES)
        while left and budget > 0:
            # Any two columns of a set will do, so take those that serve the most sets.
            pairs = collections.Counter(
                p for each in left for p in {*itertools.combinations(each, 2)}
            )
            best = max(pairs, key=lambda p: pairs[p] / len(places[p[0]]) / len(places[p[1]]))
            left = [each for each in left if best not in itertools.combinations(each, 2)]
            a, b = (each.ravel() for each in np.meshgrid(places[best[0]], places[best[1]]))
            rests, residues = (
                self._pair ^ powers[a] ^ powers[b],
                self._changes[a] + self._changes[b],
            )
            for index, tail in self._tails_of(rests, np.zeros_like(a), residues, tails):
                found.append([(1, int(a[index])), (1, int(b[index])), *tail])
            budget -= len(a)
        return self._guesses(found)

    def _after_each(self, shapes: list[int], tails: _Tails, is_last: bool) -> Iterator[Bursts]:
        """`is_last` if the tails hold the same shapes, so that one order of them is enough."""
        changes = self._changes if len(self._changes) else np.zeros(self._bits, np.int32)

        def after(shape: int) -> list[Bursts]:
            count = self._bits - shape.bit_length() + 1
            residues = sum((changes[bit : bit + count] for bit in _bits(shape)), np.int32(0))
            lowest = (np.arange(count) + shape.bit_length()) * is_last
            rests = self._pair ^ _syndromes(shape, count)
            found = self._tails_of(rests, lowest, np.asarray(residues), tails)
            return [[(shape, place), *tail] for place, tail in found]

        fitting = [each for each in shapes if each.bit_length() <= self._bits]
        return itertools.chain.from_iterable(parallel_map(after, fitting))

    def _tails_of(
        self, rests: np.ndarray, lowest: np.ndarray, residues: np.ndarray, tails: _Tails
    ) -> Iterator[tuple[int, Bursts]]:
        known = self._changes, self._bits, tails, field().small, field().ratios
        for index, tail, place in _complete(
            rests, lowest, residues + self._residue, *known
        ).tolist():
            first, second, gap = tails.parts[tail].tolist()
            yield index, [(first, place), (second, place + gap)][: 1 + bool(second)]

    def _guesses(self, found: Iterable[Bursts]) -> list[Guess]:
        best: dict[Pattern, Guess] = {}
        for bursts in found:
            sent = [self._bits - 1 - place - bit for shape, place in bursts for bit in _bits(shape)]
            if len(pattern := tuple(sorted({bit ^ 7 for bit in sent}))) == len(sent):
                cost = pattern_cost([shape for shape, _ in bursts], self._bits)
                guess = Guess(cost, pattern, len(bursts))
                best[pattern] = min(guess, best.get(pattern, guess))
        return sorted(best.values())
