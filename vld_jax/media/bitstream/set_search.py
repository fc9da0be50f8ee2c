"""What the searches for lost parameter sets share. The slice check is their judge."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.parsing.parser import BaseParser

Guess = TypeVar("Guess")
Pictures = Sequence[Sequence[bytes]]  # The first is a key picture. A few may be no pictures at all.

USUAL_WIDTHS = (
    1920,
    1280,
    3840,
    1080,
    720,
    640,
    2560,
    1440,
    2704,
    4096,
    854,
    960,
    480,
    352,
    320,
    176,
)
USUAL_HEIGHTS = (1080, 720, 2160, 1920, 1280, 480, 1440, 1520, 360, 540, 576, 240, 288, 180, 144)
USUAL_QPS = sorted(range(52), key=lambda qp: abs(qp - 26))


def cropped(coded: int, block: int, usual: Iterable[int], given: int | None) -> int:
    """Nothing in the slices shows the cropping, so the nearest usual side is taken."""
    sides = usual if given is None else [given]
    return next((side for side in sides if 0 <= coded - side < block and side % 2 == 0), coded)


def encoder_settings(key_picture: Sequence[bytes]) -> dict[str, str]:
    """x264 and x265 list theirs in a message before the first picture."""
    found = (re.search(rb"(?s)x26[45] .{,400}options: ([ -~]*)", nal[:4096]) for nal in key_picture)
    words = next((match[1].decode().split() for match in found if match), [])
    return {name: value for name, _, value in (word.partition("=") for word in words)}


def read_slice(parser: BaseParser, nal: bytes, header: Any) -> tuple[float, int | None]:
    """The peak of the evidence, and the address after the slice if it passes."""
    with contextlib.suppress(Malformed, Unsupported):
        parser.parse(nal, header)
        return float(parser.state["best_evidence"]), parser.next_address
    return float(parser.state["best_evidence"]), None


def variants(guess: Guess, options: Mapping[str, Iterable[Any]]) -> list[Guess]:
    """The guess with every combination of these values. The first values come first."""
    changes = (
        dict(zip(options, each, strict=True)) for each in itertools.product(*options.values())
    )
    return [dataclasses.replace(guess, **each) for each in changes]  # type: ignore[type-var]


def most_passing(
    guesses: Iterable[Guess], pictures: Pictures, passes: Callable[[Guess, Sequence[bytes]], bool]
) -> tuple[Guess | None, int]:
    """And how many pictures fail under it. On a tie, the earlier guess wins."""
    best, fewest = None, len(pictures) + 1
    order = sorted(range(len(pictures)), key=lambda index: sum(map(len, pictures[index])))
    for guess in guesses:
        failed = (index for index in order if not passes(guess, pictures[index]))
        if (count := len(list(itertools.islice(failed, fewest)))) < fewest:
            best, fewest = guess, count
        if not fewest:
            break
    return best, fewest
