"""The kinds of error that make a list's damaged candidates from its intact slice."""

import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vld_jax.data.lists import BETAS, Damage, flipped_position
from vld_jax.data.rivals import checksum_rivals, crc24_rivals
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.link_errors.patterns import Patterns, placed, read_patterns
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import imported, is_import_path

PAPER = "paper"
MOST_CANDIDATES = 99  # Each has its own β.

_MOST_BITS = 4096
_MOST_OFFERED = 4096  # By the user's function, which may never end
_CHOICES = "paper, flips:N, burst:BITS, checksum, crc24, patterns:FILE or module:function"

# From the first wrong bit and the slice's length in bits, all the wrong bits
WrongBits = Callable[[int, int, np.random.Generator], Iterable[int]]


class Errors(NamedTuple):
    damage: Damage
    identity: str  # For the recipe. It changes with a file's content, and not with its place.


def spread_betas(count: int) -> list[int]:
    """Evenly up to the slice's end. Ten of them are the papers'."""
    return [min(100 * number // count, BETAS[-1]) for number in range(1, count + 1)]


def at_each_beta(
    wrong_bits: WrongBits, nal: bytes, count: int, rng: np.random.Generator
) -> Iterator[bytes]:
    for beta in spread_betas(count):
        yield flip_bits(nal, tuple(wrong_bits(flipped_position(beta, nal), 8 * len(nal), rng)))


def flips(count: int, first: int, bits: int, rng: np.random.Generator) -> list[int]:
    """The others lie anywhere after the first."""
    count = min(count, bits)
    first = min(first, bits - count)
    return [first, *(first + 1 + rng.choice(bits - first - 1, count - 1, replace=False)).tolist()]


def burst(length: int, first: int, bits: int, rng: np.random.Generator) -> list[int]:
    """Its first and last bits are wrong, and each one between them by chance."""
    is_wrong = rng.random(min(length, bits)) < 0.5
    is_wrong[[0, -1]] = True
    return (min(first, bits - len(is_wrong)) + np.flatnonzero(is_wrong)).tolist()


def measured(patterns: Patterns, first: int, bits: int, rng: np.random.Generator) -> list[int]:
    pattern = patterns[rng.integers(len(patterns))]
    latest = max(bits - 1 - (pattern[-1] - pattern[0]), 0)
    return placed(pattern, min(first, latest), bits).tolist()


_SHAPES = {"flips": flips, "burst": burst}
_WITHOUT_ARGUMENT: dict[str, Damage] = {
    PAPER: functools.partial(at_each_beta, functools.partial(flips, 1)),
    "checksum": checksum_rivals,
    "crc24": crc24_rivals,
}


def parse_errors(text: str) -> Errors:
    kind, _, argument = str(text).partition(":")
    if text in _WITHOUT_ARGUMENT:
        return Errors(_WITHOUT_ARGUMENT[text], text)
    if kind in _SHAPES:
        if not (argument.isdecimal() and len(argument) < 9 and 1 <= int(argument) <= _MOST_BITS):
            raise InputError(f"--errors {text}: write {kind}:N, with N from 1 to {_MOST_BITS}")
        shape = functools.partial(_SHAPES[kind], int(argument))
        return Errors(functools.partial(at_each_beta, shape), text)
    if kind == "patterns" and argument:
        patterns = read_patterns(Path(argument).expanduser())
        damage = functools.partial(at_each_beta, functools.partial(measured, patterns))
        return Errors(damage, f"patterns {_digest(repr(patterns).encode())}")
    if not argument or not is_import_path(text):
        raise InputError(f"--errors {text}: it must be {_CHOICES}")
    function = imported(text, "--errors")
    module_file = getattr(inspect.getmodule(function), "__file__", None)
    identity = f"{text} {_digest(Path(module_file).read_bytes())}" if module_file else text
    return Errors(functools.partial(_of_user, text, function), identity)


def _of_user(name: str, function: Callable[..., Any], *arguments: Any) -> list[bytes]:
    try:
        versions = list(itertools.islice(function(*arguments), _MOST_OFFERED))
    except Exception as error:  # It is the user's own code.
        raise InputError(f"--errors {name}: it raised {type(error).__name__}: {error}") from None
    if not all(isinstance(each, bytes | bytearray) for each in versions):
        raise InputError(f"--errors {name}: it must give a sequence of damaged slices, as bytes")
    return list(map(bytes, versions))


def _digest(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()[:16]}"
