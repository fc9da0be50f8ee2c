"""Discrete logarithms of CRC-32's syndromes, in three table look-ups.

A wrong bit at distance d from a frame's end has the syndrome xᵈ, so moving a pattern only adds to
its logarithm. The field is taken as pairs a + bx over its subfield of 2¹⁶ elements. That change of
basis is linear, so syndromes still add by XOR.
"""

import functools
from typing import NamedTuple

import numpy as np

from vld_jax.support.compiling import jit

ORDER = 2**32 - 1
_SMALL, _LARGE = 2**16 - 1, 2**16 + 1  # Its factors
_NO_HIGH, _NO_LOW = _SMALL, _SMALL + 1  # Where `ratios` has the pairs a and bx
_ONE, _POLYNOMIAL = 0x80000000, 0xEDB88320  # As zlib orders the bits


class Field(NamedTuple):
    basis: np.ndarray  # Each of zlib's 32 bits, as a pair
    powers: np.ndarray  # xᵈ, as pairs
    small: np.ndarray  # The logarithms in the subfield
    ratios: np.ndarray  # log(a/b + x), by the logarithm of a/b


def _times_x(value: int) -> int:
    return value >> 1 ^ _POLYNOMIAL * (value & 1)


def _product(a: int, b: int) -> int:
    total = 0
    for bit in range(32):
        total, a = total ^ a * (b >> 31 - bit & 1), _times_x(a)
    return total


def _series(factor: int, count: int) -> np.ndarray:
    """Its first powers. Each round doubles them, as multiplying by a constant is linear."""
    values = np.array([_ONE], np.int64)
    while len(values) < count:
        images = np.array([_product(1 << bit, factor) for bit in range(32)])
        values, factor = np.concatenate([values, mapped(values, images)]), _product(factor, factor)
    return values[:count]


def mapped(values: np.ndarray, images: np.ndarray) -> np.ndarray:
    """By the linear map that takes each bit to its image."""
    result = np.zeros_like(values)
    for bit, image in enumerate(images):
        result ^= (values >> bit & 1) * image
    return result


@functools.cache
def field() -> Field:
    plain = _series(_times_x(_ONE), 2**17)
    subfield = _series(int(plain[_LARGE]), _SMALL)
    vectors = [*subfield[:16].tolist(), *map(_times_x, subfield[:16].tolist())]
    rows = [vector << 32 | 1 << index for index, vector in enumerate(vectors)]
    for bit in range(32):  # Gauss-Jordan
        pivot = next(at for at in range(bit, 32) if rows[at] >> 32 + bit & 1)
        rows[bit], rows[pivot] = rows[pivot], rows[bit]
        rows = [
            r ^ rows[bit] if at != bit and r >> 32 + bit & 1 else r for at, r in enumerate(rows)
        ]
    basis = np.array([row & ORDER for row in rows])
    powers, small = mapped(plain, basis), np.zeros(2**16, np.uint16)
    small[mapped(subfield, basis)] = np.arange(_SMALL)
    exponents = np.arange(2, _LARGE)  # These give every ratio once.
    a, b = (small[half].astype(np.int64) for half in np.divmod(powers[exponents], 2**16)[::-1])
    ratios = np.zeros(_SMALL + 2, np.uint32)
    ratios[_NO_LOW] = 1
    ratios[(a - b) % _SMALL] = (exponents - _LARGE * b) % ORDER
    return Field(basis, powers.astype(np.uint32), small, ratios)


@jit(inline="always")
def logarithm(pair: int, small: np.ndarray, ratios: np.ndarray) -> int:
    """Of a pair that is not zero."""
    low, high = np.uint64(pair & 0xFFFF), np.uint64(pair >> 16)
    a, b = np.int64(small[low]), np.int64(small[high])
    if not (low and high):
        return int(_LARGE * b + 1 if high else _LARGE * a)
    total = np.int64(ratios[np.uint64(a - b + _SMALL * (a < b))]) + _LARGE * b
    return int(total - ORDER * (total >= ORDER))


@jit()
def logarithms(pairs: np.ndarray, small: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    result = np.empty(len(pairs), np.int64)
    for index in range(len(pairs)):
        result[index] = logarithm(np.int64(pairs[index]), small, ratios)
    return result


@jit(_nrt=False)
def rough_logarithms(
    pairs: np.ndarray, small: np.ndarray, ratios: np.ndarray, result: np.ndarray, spare: np.ndarray
) -> None:
    """Twice as quick, but they may be one too small."""
    for index in range(len(pairs)):
        pair = np.uint64(pairs[index])
        result[index] = small[pair & np.uint64(0xFFFF)]
        spare[index] = small[pair >> np.uint64(16)]
    for index in range(len(pairs)):  # On its own, this loop is vectorised.
        difference = np.int32(np.int32(result[index]) - np.int32(spare[index]))
        has_low, has_high = pairs[index] & 0xFFFF != 0, pairs[index] >> 16 != 0
        ratio = np.int32(difference + (difference >> 31 & _SMALL) if has_low else _NO_LOW)
        spare[index] = spare[index] if has_high else result[index]
        result[index] = ratio if has_high else np.int32(_NO_HIGH)
    for index in range(len(pairs)):
        result[index] = ratios[np.uint64(result[index])] + spare[index] * np.uint32(_LARGE)
