"""Bursts of errors that explain a failed CRC, the likeliest first.

Each likely first burst is tried at each place, and a table of tails gives the rest.
Places here are distances from the frame's end, in the order of sending.
"""

import collections
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from vld_jax.media.link_errors.checksum import MODULUS
from vld_jax.media.link_errors.crc import CRC32, Crc, Pattern
from vld_jax.recovery.list_decoding.candidates.guesses import MOST_BYTES, Guess, Sum
from vld_jax.recovery.list_decoding.candidates.logarithms import field, mapped
from vld_jax.recovery.list_decoding.candidates.shapes import (
    LONGEST,
    likeliest,
    pattern_cost,
    shape_cost,
    shape_costs,
)
from vld_jax.recovery.list_decoding.candidates.tails import (
    Frame,
    Tails,
    after_bursts,
    after_two_bits,
    checksum_change,
    double_tails,
    single_tails,
)
from vld_jax.support.compiling import jit
from vld_jax.support.cores import core_count, parallel_map

_WIDEST = 12_400  # Bits between the two bursts of a tail: a frame of the usual largest size
_ALL_SHORT = 24  # About what the dearest single tail costs
_FIRST_OF_TWO, _RARER_OF_TWO, _EACH_OF_THREE = 16, 80, 5  # How many of the likeliest shapes
_UNCHECKED_OF_TWO = 4  # The same, with no checksum to weed out the false ones
_LONGEST_UNDER_SHORT_CRC = 8  # Bits
_BESIDE_RARER = 17  # The most that the other burst may cost, beside one of the rarer
_MOST_PAIRS = 600_000  # Of bits, in the search for four

Bursts = list[tuple[int, int]]  # Shapes, each with the place of its last bit


def _tail(tails: Tails, row: int, place: int) -> Bursts:
    _, first, second, gap = tails.rows[row].tolist()
    return [(first, place), (second, place + gap)] if second else [(first, place)]


def _bits(shape: int) -> list[int]:
    return [bit for bit in range(shape.bit_length()) if shape >> bit & 1]


def _fewest_flips(residue: int) -> int:
    """That could leave it in a ones' complement sum. Each adds or takes away a power of two."""
    return min((3 * each ^ each).bit_count() for each in (residue, MODULUS - residue))


@jit()
def _single_bursts(window: int, divisor: int, longest: int, frame: Frame) -> np.ndarray:
    """Rows of (shape, place). Dividing the syndrome by x moves it along the frame, as a window."""
    found, count = np.empty((frame.bits, 2), np.int64), 0
    for place in range(frame.bits):
        is_inside = window & 1 and window >> min(frame.bits - place, longest) == 0
        if (
            is_inside
            and (checksum_change(frame.changes, window, place) + frame.residue) % MODULUS == 0
        ):
            found[count] = window, place
            count += 1
        window = (window ^ divisor if window & 1 else window) >> 1
    return found[:count]


def likely_guesses(frame: bytes, crc: Crc) -> list[Guess]:
    """The few that are worth weighing where the CRC is the only check."""
    search = BurstSearch(frame, crc=crc)
    if crc != CRC32:
        cost = pattern_cost([1, 1], 8 * len(frame))
        return search.one_burst() + [Guess(cost, each, 2) for each in crc.patterns(frame, 2)]
    return search.one_burst() + (
        search.two_bursts(_UNCHECKED_OF_TWO) if len(frame) <= MOST_BYTES else []
    )


class BurstSearch:
    """Its rounds cost more and more. Without a checksum, most of what they find is false.

    `one_burst` takes any reflected CRC. The other rounds have tables for CRC-32 alone.
    """

    def __init__(self, frame: bytes, checksum: Sum | None = None, crc: Crc = CRC32) -> None:
        self._bits, self._crc, self._syndrome = 8 * len(frame), crc, crc.syndrome(frame)
        changes, residue = checksum or Sum(np.zeros(self._bits, np.int32), 0)
        in_field = int(mapped(np.array(self._syndrome), field().basis)) if crc == CRC32 else 0
        self._frame = Frame(self._bits, in_field, residue, changes)

    @property
    def deep_rounds(self) -> tuple[Callable[[], list[Guess]], ...]:
        """Those that only a checksum makes worth while."""
        return self.two_rarer_bursts, self.four_bits, self.three_bursts

    def one_burst(self, most_cost: float = math.inf) -> list[Guess]:
        crc, longest = self._crc, LONGEST if self._crc == CRC32 else _LONGEST_UNDER_SHORT_CRC
        divisor = crc.polynomial | 1 << crc.width
        rows = _single_bursts(crc.as_sent(self._syndrome), divisor, longest, self._frame)
        dearest = most_cost - pattern_cost([1], self._bits) + shape_cost(1)
        return self._guesses(
            [(s, at)] for s, at in rows[shape_costs(rows[:, 0]) <= dearest].tolist()
        )

    def two_bits(self) -> list[Guess]:
        return self._guesses(self._after_each([1], single_tails(shape_cost(1)), False))

    def three_bits(self) -> list[Guess]:
        return self._guesses(self._after_each([1], double_tails(1, 8 * MOST_BYTES), True))

    def two_bursts(self, shapes: int = _FIRST_OF_TWO, most_cost: float = math.inf) -> list[Guess]:
        """It may leave out those that cost more than `most_cost`."""
        dearest = np.ceil(most_cost - pattern_cost([1, 1], self._bits) + shape_cost(1))
        tails = single_tails(max(dearest, shape_cost(1)) if dearest < _ALL_SHORT else math.inf)
        return self._guesses(self._after_each(likeliest(shapes), tails, False))

    def two_rarer_bursts(self) -> list[Guess]:
        shapes = likeliest(_RARER_OF_TWO)[_FIRST_OF_TWO:]
        return self._guesses(self._after_each(shapes, single_tails(_BESIDE_RARER), False))

    def three_bursts(self) -> list[Guess]:
        tails = double_tails(_EACH_OF_THREE, _WIDEST)
        return self._guesses(self._after_each(likeliest(_EACH_OF_THREE), tails, True))

    def four_bits(self) -> list[Guess]:
        """The checksum tells in which columns two of them lie, which leaves few pairs to try."""
        # With no residue, any columns would do.
        if not self._frame.residue or _fewest_flips(self._frame.residue) > 4:
            return []
        kinds, by_place = np.unique(self._frame.changes, return_inverse=True)
        places = [np.flatnonzero(by_place == kind) for kind in range(len(kinds))]
        sums = (kinds[:, None] + kinds) % MODULUS
        needed = (-self._frame.residue - sums) % MODULUS
        left = [
            (a, b, c, d)
            for a, b in np.argwhere(np.isin(needed, sums)).tolist()
            for c, d in np.argwhere(sums == needed[a, b]).tolist()
            if a <= b <= c <= d
        ]
        found: list[Bursts] = []
        budget, tails = _MOST_PAIRS, double_tails(1, 8 * MOST_BYTES)
        while left and budget > 0:
            # Any two columns of a set will do, so take those that serve the most sets.
            pairs = collections.Counter(
                p for each in left for p in {*itertools.combinations(each, 2)}
            )
            best = max(pairs, key=lambda p: pairs[p] / len(places[p[0]]) / len(places[p[1]]))
            left = [each for each in left if best not in itertools.combinations(each, 2)]
            a, b = places[best[0]], places[best[1]]
            rows = after_two_bits(a, b, self._frame, tails, field()).tolist()
            found += [[(1, one), (1, two), *_tail(tails, row, at)] for one, row, at, two in rows]
            budget -= len(a) * len(b)
        return self._guesses(found)

    def _after_each(self, shapes: Sequence[int], tails: Tails, is_last: bool) -> Iterator[Bursts]:
        """`is_last` if the tails hold the same shapes, so that one order of them is enough."""

        def after(share: np.ndarray) -> list[list[int]]:
            return after_bursts(share, is_last, self._frame, tails, field()).tolist()

        shares = np.array_split(shapes, min(len(shapes), 2 * core_count()))
        for own, row, place, shape in itertools.chain(*parallel_map(after, shares)):
            yield [(shape, own), *_tail(tails, row, place)]

    def _guesses(self, found: Iterable[Bursts]) -> list[Guess]:
        best: dict[Pattern, Guess] = {}
        for bursts in found:
            sent = [self._bits - 1 - place - bit for shape, place in bursts for bit in _bits(shape)]
            if len(pattern := tuple(sorted({bit ^ 7 for bit in sent}))) == len(sent):
                cost = pattern_cost([shape for shape, _ in bursts], self._bits)
                guess = Guess(cost, pattern, len(bursts))
                best[pattern] = min(guess, best.get(pattern, guess))
        return sorted(best.values())
