"""Lists of the repairs that pass the slice check, when the UDP checksum tells of one wrong bit.

If the error itself leaves a valid stream, so does nearly any other harmless flip on top of it. A
wrong survivor then differs from the true picture in two places, and is stored as two windows.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from vld_jax.data.codings import CODINGS
from vld_jax.data.lists import decode_with_slice
from vld_jax.data.pairs import Pair, encode_random_clip, windows
from vld_jax.data.rivals import checksum_suspects
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.video.picture import YuvPicture

CODING_NAMES = ("hevc", "h264", "h264-cavlc")  # A record stores its place here.

# For a flip that undoes a harmful error. Under CAVLC the search looks further, and may find more.
_NEAR_BYTES = 128
_SHARES = {"h264-cavlc": 0.8, "h264": 0.08, "hevc": 0.12}
_ERRORS_A_CLIP, _LISTS_A_CLIP, _KEPT_RIVALS = 64, 10, 7


@dataclasses.dataclass(frozen=True)
class Group:
    """The error's own window and then some rivals'."""

    coding: str
    rivals: int  # In the whole list
    pairs: list[Pair]


def wrong_survivors(
    units: Sequence[Sequence[bytes]], wrong: int, codec: Codec
) -> tuple[list[bytes], bool]:
    """After that bit of the last slice has flipped. And whether the slice passes as it came."""
    sets, received = codec.syntax.parameter_sets(units[0]), flip_bit(units[-1][-1], wrong)

    def passes(nal: bytes) -> bool:
        verdict = codec.syntax.check_picture([nal], sets)
        return not (verdict.rejected or verdict.abstention)

    bits, is_harmless = checksum_suspects(units[-1][-1], wrong), passes(received)
    near = bits if is_harmless else bits[abs(bits - wrong) <= 8 * _NEAR_BYTES]
    return list(filter(passes, (flip_bit(received, bit) for bit in near.tolist()))), is_harmless


def make_groups(video: Sequence[YuvPicture], rng: np.random.Generator) -> Iterator[Group]:
    coding_name = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
    return itertools.islice(_lists(video, coding_name, rng), _LISTS_A_CLIP)


def _lists(
    video: Sequence[YuvPicture], coding_name: str, rng: np.random.Generator
) -> Iterator[Group]:
    coding = CODINGS[coding_name]
    units, intact, previous = encode_random_clip(video, rng, coding)
    nal = units[-1][-1]

    def cut(right: YuvPicture, damaged: YuvPicture | None) -> Iterator[Pair]:
        return windows(Pair("subtle", right, damaged or right, previous), rng, coding.tree_side)

    for wrong in rng.permutation(8 * len(nal))[: min(_ERRORS_A_CLIP, len(nal) // 2)].tolist():
        rivals, is_harmless = wrong_survivors(units, wrong, coding.codec)
        received = is_harmless and decode_with_slice(units, flip_bit(nal, wrong), coding.codec)
        own = next(cut(intact, received), None) if received and rivals else None
        chosen = (rivals[at] for at in rng.permutation(len(rivals))[:_KEPT_RIVALS])
        pictures = (decode_with_slice(units, each, coding.codec) for each in chosen)
        others = [window for each in pictures for window in cut(received or intact, each)]
        if others:  # Without a window of its own, the error adds nothing to any rival.
            own = own or dataclasses.replace(others[0], damaged=others[0].intact)
            yield Group(coding_name, len(rivals), [own, *others])
