"""Training pairs for `fast`: windows of an intact and a damaged picture, from varied encodings."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from vld_jax.data.codings import CODINGS, DEFAULT_CODING, Coding
from vld_jax.data.lists import decode_with_slice
from vld_jax.data.variation import random_clip, random_qp
from vld_jax.data.window_sizes import WINDOW
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.video.picture import YuvPicture

# Stored datasets hold these names. A subtle error is a flip that the slice check cannot detect.
ERRORS = ("anywhere", "late", "subtle")

_GRID = 8  # Windows keep to the codec's block grid.
_FLIPS_A_KIND = 8
_LATE_SHARE = 0.03
_KEPT_SHARE_OF_LOST = 0.08  # Lost samples are easy to see, so few examples are needed.
# Summed squared luma error. Fainter damage is judged at about chance, and plainer nearly always.
_TOO_FAINT, _TOO_PLAIN = 1500, 1e6
_LENGTHS = {1: 0.38, 2: 0.46, 3: 0.1, 4: 0.06}  # The last picture is damaged.
_PRESETS = {"medium": 0.8, "ultrafast": 0.05, "fast": 0.1, "slow": 0.05}


@dataclasses.dataclass(frozen=True)
class Pair:
    error: str
    intact: YuvPicture
    damaged: YuvPicture
    previous: YuvPicture | None


def make_pairs(video: Sequence[YuvPicture], rng: np.random.Generator) -> Iterator[Pair]:
    """Encodes one random clip from the video, and damages its last picture in many ways."""
    coding = CODINGS[DEFAULT_CODING]
    units, intact, previous = encode_random_clip(video, rng, coding)
    for error, nal in _damaged_slices(units, rng, coding.codec):
        if damaged := decode_with_slice(units, nal, coding.codec):
            for window in windows(Pair(error, intact, damaged, previous), rng):
                if not window.damaged.lost_mask().any() or rng.random() < _KEPT_SHARE_OF_LOST:
                    yield window


def encode_random_clip(
    video: Sequence[YuvPicture], rng: np.random.Generator, coding: Coding = CODINGS[DEFAULT_CODING]
) -> tuple[list[list[bytes]], YuvPicture, YuvPicture | None]:
    """Its access units, its last picture, and the one before that."""
    length = rng.choice(list(_LENGTHS), p=list(_LENGTHS.values()))
    preset = str(rng.choice(list(_PRESETS), p=list(_PRESETS.values())))
    qp = random_qp(rng)
    clip, codec = random_clip(video, length, rng), coding.codec
    units = coding.encode(clip, qp, preset)
    previous = decode_with_slice(units[:-1], units[-2][-1], codec) if length > 1 else None
    if length > 1 and rng.random() < 0.08:  # An intra picture in mid-stream
        units = coding.encode(clip[-1:], qp, preset)
    elif rng.random() < 0.04:  # A predicted picture scored without its past
        previous = None
    intact = decode_with_slice(units, units[-1][-1], codec)
    assert intact
    return units, intact, previous


def _damaged_slices(
    units: list[list[bytes]], rng: np.random.Generator, codec: Codec
) -> Iterator[tuple[str, bytes]]:
    nal = units[-1][-1]
    bits = 8 * len(nal)
    count = min(_FLIPS_A_KIND, len(nal) // 4)
    for error, span in (("anywhere", bits - 16), ("late", max(24, int(_LATE_SHARE * bits)))):
        for back in rng.choice(span, count // (1 + (error == "late")), replace=False).tolist():
            yield error, flip_bit(nal, bits - 1 - back)
    undetectable = codec.encoding.undetectable_flips(
        nal, codec.syntax.parameter_sets(units[0]), rng
    )
    for variant in itertools.islice(undetectable, 2 * count):
        yield "subtle", variant


def windows(pair: Pair, rng: np.random.Generator, tree_side: int = 64) -> Iterator[Pair]:
    """One window where the damage starts. If it spreads, another at a random damaged place."""
    changed = _changed_blocks(pair.intact, pair.damaged)
    if not len(changed):
        return
    # The first in coding order: by tree, then nearest to its top left corner.
    trees, inside = np.divmod(changed, tree_side // _GRID)
    order = np.lexsort((inside.sum(axis=1), trees[:, 1], trees[:, 0]))
    centres = [changed[order[0]]]
    if len(changed) > (WINDOW // _GRID) ** 2 and (pair.error != "subtle" or rng.random() < 0.5):
        centres.append(rng.choice(changed))
    for centre in centres:
        corner = (centre - rng.integers(2, 7, 2)) * _GRID
        top, left = np.clip(corner, 0, np.subtract(pair.intact.shape, WINDOW)).tolist()
        intact, damaged, previous = (
            picture and picture.crop(top, left, WINDOW, WINDOW)
            for picture in (pair.intact, pair.damaged, pair.previous)
        )
        assert intact and damaged
        yield Pair(pair.error, intact, damaged, previous)


def _changed_blocks(a: YuvPicture, b: YuvPicture) -> np.ndarray:
    """The row and column of each 8×8 block that differs."""
    rows, columns = a.shape[0] // _GRID, a.shape[1] // _GRID
    luma = (a.y != b.y).view(np.uint64).reshape(rows, -1, columns)  # Eight samples at a time
    chroma = ((a.u != b.u) | (a.v != b.v)).view(np.uint32).reshape(rows, -1, columns)
    return np.argwhere(luma.any(axis=1) | chroma.any(axis=1))


def is_informative(pair: Pair) -> bool:
    difference = np.subtract(pair.intact.y, pair.damaged.y, dtype=np.float32).ravel()
    return bool(_TOO_FAINT < difference @ difference < _TOO_PLAIN)


def damaged_blocks(pair: Pair) -> np.ndarray:
    """1 for each 8×8 block whose samples are wrong by two levels or more on average, else 0."""
    rows, columns = (length // _GRID for length in pair.intact.shape)
    error = sum(
        np.abs(np.subtract(a, b, dtype=np.int16)).reshape(rows, len(a) // rows, -1).sum(axis=1)
        .reshape(rows, columns, -1).sum(axis=2)
        for a, b in zip(pair.intact.planes, pair.damaged.planes, strict=True)
    )  # fmt: skip
    return np.asarray(error >= 2 * 1.5 * _GRID**2, np.float32)


def recoloured(pair: Pair, rng: np.random.Generator) -> Pair:
    """Planes inverted and chroma swapped at random. The codec would have treated them alike."""
    if not pair.damaged.y.all():  # Lost samples must stay zero.
        return pair
    *inverted, swapped = rng.random(4) < 0.5

    def recolour(picture: YuvPicture) -> YuvPicture:
        y, u, v = (~p if invert else p for p, invert in zip(picture.planes, inverted, strict=True))
        return YuvPicture(y, v, u) if swapped else YuvPicture(y, u, v)

    previous = recolour(pair.previous) if pair.previous else None
    return Pair(pair.error, recolour(pair.intact), recolour(pair.damaged), previous)
