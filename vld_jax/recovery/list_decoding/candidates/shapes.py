"""How likely each shape of burst is, from the way that 802.11's radios decode.

A shape is a number whose highest bit is the first sent. A cost is −log₂ of a chance.
"""

import collections
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

LONGEST = 32
_SHARES = {"lone bit": 0.25, "convolutional": 0.5, "scrambled": 0.15, "any": 0.1}

_GENERATORS = 0o133, 0o171
# Which of the encoder's two outputs are sent, for each bit of a period; and the rate's share
_PUNCTURING = {
    ((1, 1),): 0.1,
    ((1, 1), (1, 0)): 0.4,
    ((1, 1), (1, 0), (0, 1)): 0.4,
    ((1, 1), (1, 0), (0, 1), (1, 0), (0, 1)): 0.1,
}
_A_FURTHER_BIT = 0.2  # How much rarer a wrong path is for each further coded bit that it changes
_FURTHER_BITS = 3
_DESCRAMBLER = 0b10001001  # In 802.11b, a wrong bit comes back 4 and 7 bits later.
_LONGEST_SYMBOLS = 10  # Bits: one of CCK, and the next one's phase


def _wrong_paths(sent: tuple[tuple[int, int], ...], most: int) -> tuple[np.ndarray, np.ndarray]:
    """The Viterbi decoder's error events that change up to `most` coded bits, and how many."""
    taps = [int(f"{each:07b}"[::-1], 2) for each in _GENERATORS]  # The newest bit is our lowest.
    outputs = [[(state & each).bit_count() & 1 for each in taps] for state in range(128)]
    changed = np.array(outputs) @ np.array(sent).T
    phases = np.arange(len(sent))
    bits, weights, events = np.ones_like(phases), np.zeros_like(phases), []
    for step in range(LONGEST + 6):
        if not len(bits):
            break
        weights = weights + changed[bits & 127, (phases + step) % len(sent)]
        # A path needs six right bits to merge, so only those may follow its last step.
        has_merged = bits & 63 == 0
        is_light = (weights <= most) & ((bits & 1 == 0) | (step < LONGEST))
        events.append(np.stack([bits >> 6, weights])[:, has_merged & is_light])
        bits, phases, weights = (
            each[is_light & ~has_merged].repeat(2) for each in (bits, phases, weights)
        )
        bits = 2 * bits + np.arange(len(bits)) % 2
    shapes, counts = np.concatenate(events, axis=1)
    return shapes, counts


def _convolutional() -> Iterator[tuple[int, float]]:
    for sent, share in _PUNCTURING.items():
        free = next(most for most in range(1, 11) if len(_wrong_paths(sent, most)[0]))
        shapes, weights = _wrong_paths(sent, free + _FURTHER_BITS)
        chances = _A_FURTHER_BIT**weights
        yield from zip(shapes.tolist(), (share * chances / chances.sum()).tolist(), strict=True)


def _scrambled() -> Iterator[tuple[int, float]]:
    """Symbols are sent as changes of phase, so one wrong symbol spoils two: 11 or 101 at best."""
    for wrong in range(1, 2**_LONGEST_SYMBOLS, 2):
        length, shape = wrong.bit_length(), 0
        for bit in range(length):
            shape ^= (_DESCRAMBLER << bit) * (wrong >> bit & 1)
        yield shape, {2: 0.25, 3: 0.3, 4: 0.15}.get(length, 0.3 / 7) / 2 ** max(length - 2, 0)


def _any(shape: int) -> float:
    length = shape.bit_length()
    return _SHARES["any"] / (length * (length + 1)) * 2 / 2 ** max(length - 2, 0)


@functools.cache
def known_shapes() -> dict[int, float]:
    """With their costs, the cheapest first."""
    chances = collections.defaultdict(float, {1: _SHARES["lone bit"]})
    for kind, shapes in (("convolutional", _convolutional()), ("scrambled", _scrambled())):
        for shape, chance in shapes:
            chances[shape] += _SHARES[kind] * chance
    costs = {shape: -math.log2(chance + _any(shape)) for shape, chance in chances.items()}
    return dict(sorted(costs.items(), key=lambda item: item[1]))


def likeliest(count: int) -> list[int]:
    return list(itertools.islice(known_shapes(), count))


def shape_cost(shape: int) -> float:
    return known_shapes().get(shape) or -math.log2(_any(shape))


def shape_costs(shapes: np.ndarray) -> np.ndarray:
    """The same for many."""
    by_length, known, costs = _cost_tables()
    at = np.searchsorted(known, shapes).clip(max=len(known) - 1)
    return np.where(known[at] == shapes, costs[at], by_length[np.log2(shapes).astype(int)])


@functools.cache
def _cost_tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    by_length = np.array([-math.log2(_any(1 << bit)) for bit in range(LONGEST)])
    known = sorted(known_shapes())
    return by_length, np.array(known), np.array([known_shapes()[each] for each in known])


def pattern_cost(shapes: list[int], bits: int) -> float:
    """Of these bursts at given places in a frame. Each further one halves the chance."""
    places = len(shapes) * (math.log2(bits) + 1) - math.log2(math.factorial(len(shapes)))
    return places + sum(map(shape_cost, shapes))
