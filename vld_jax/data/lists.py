"""Candidate lists: an intact picture, and what it becomes with errors in one slice."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from vld_jax.data.origins import Origin
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import DEFAULT_CODEC
from vld_jax.media.containers.annex_b import join_nals, split_nals
from vld_jax.media.containers.files import opening_codec
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.picture import YuvPicture

KINDS = ("intra", "inter")  # The papers' lists damage pictures 0 and 1, in this order.
BETAS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 99)  # In hundredths, so that ⌊β·M⌋ is exact
SHORT_BETAS = (30, 60, 90)

# From an intact slice and the number of candidates wanted, damaged versions of the slice
Damage = Callable[[bytes, int, np.random.Generator], Iterable[bytes]]


@dataclasses.dataclass(frozen=True)
class Candidate:
    beta: int | None  # Where its first wrong bit lies; None for the intact picture
    slice: bytes  # The NAL unit
    picture: YuvPicture


@dataclasses.dataclass(frozen=True)
class CandidateList:
    video: str
    start: int  # The video's frame that became picture 0, or the number of a random clip
    kind: str
    qp: int
    prefix: bytes  # The Annex B stream before the damaged slice
    original: YuvPicture
    previous: YuvPicture | None
    intact: Candidate
    damaged: tuple[Candidate, ...]
    origin: Origin | None = dataclasses.field(default=None, compare=False)  # If a dataset gave it
    suffix: bytes = b""  # The rest of the damaged picture's stream
    frame: int = 0  # The video's frame that is damaged
    recipe: str = dataclasses.field(default="", compare=False)  # Its name, if it is the user's own

    @property
    def key(self) -> str:
        return f"{self.video}:{self.start}:{self.kind}"

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.intact, *self.damaged

    @property
    def codec(self) -> Codec:
        return opening_codec(self.prefix, "") or DEFAULT_CODEC

    def stream(self, candidate: Candidate) -> bytes:
        return self.prefix + join_nals([candidate.slice]) + self.suffix

    def units(self, nal: bytes) -> list[list[bytes]]:
        """The access units, with `nal` in place of the intact slice."""
        after = split_nals(self.suffix)
        intact = [*split_nals(self.prefix), self.intact.slice]  # Damage could mislead the grouping.
        *earlier, last = self.codec.syntax.access_units(intact)
        return [*earlier, [*last[:-1], nal, *after]]

    def rejection(self, nal: bytes) -> str | None:
        """Why the slice check rejects the picture with that slice, if it does."""
        syntax, (*earlier, unit) = self.codec.syntax, self.units(nal)
        at = len(unit) - 1 - len(split_nals(self.suffix))
        sets = syntax.parameter_sets(itertools.chain(*earlier, unit[:at]))
        slices = [each for place, each in enumerate(unit) if place == at or syntax.is_slice(each)]
        return syntax.check_picture(slices, sets).reason


def short_list(betas: Sequence[int | None]) -> list[int]:
    """Of a list's damaged candidates, the places of the three that are nearest to `SHORT_BETAS`."""
    known = {place: -1 if beta is None else beta for place, beta in enumerate(betas)}
    pairs = sorted((abs(known[at] - wanted), at, wanted) for at in known for wanted in SHORT_BETAS)
    chosen: dict[int, int] = {}
    for _, place, wanted in pairs:
        if wanted not in chosen and place not in chosen.values():
            chosen[wanted] = place
    return sorted(chosen.values())


def flipped_position(beta: int, nal: bytes) -> int:
    """⌊β·M⌋ for a NAL unit of M bits."""
    return beta * 8 * len(nal) // 100


def decode_with_slice(
    units: Sequence[Sequence[bytes]], nal: bytes, codec: Codec = DEFAULT_CODEC
) -> YuvPicture | None:
    """The last picture, with `nal` in place of its one slice. None if it does not decode."""
    decoded = decode_last([*units[:-1], [*units[-1][:-1], nal]], codec.syntax)
    return decoded.picture() if decoded else None


def with_damage(
    item: CandidateList, damage: Damage, count: int, rng: np.random.Generator
) -> CandidateList:
    """If there are more than `count` versions, those that pass the slice check go first.

    So the list is still as hard as the whole one, for a receiver that uses the check.
    """
    nal = item.intact.slice
    versions = [each for each in dict.fromkeys(damage(nal, count, rng)) if each != nal]
    if len(versions) > count:
        shuffled = (versions[at] for at in rng.permutation(len(versions)))
        versions = sorted(shuffled, key=lambda each: bool(item.rejection(each)))[:count]
    return with_slices(item, sorted(versions, key=lambda each: _beta(nal, each)))


def with_slices(item: CandidateList, slices: Iterable[bytes]) -> CandidateList:
    """As its damaged candidates. One whose picture does not decode at its size is left out."""
    damaged, syntax = [], item.codec.syntax
    for nal in slices:
        decoded = decode_last(item.units(nal), syntax)
        if decoded and (picture := decoded.picture()).shape == item.intact.picture.shape:
            damaged.append(Candidate(_beta(item.intact.slice, nal), nal, picture))
    return dataclasses.replace(item, damaged=tuple(damaged))


def _beta(nal: bytes, damaged: bytes) -> int:
    """Of the first wrong bit. Of several β that give that bit, one of the papers' goes first."""
    shared = min(len(nal), len(damaged))
    difference = int.from_bytes(nal[:shared]) ^ int.from_bytes(damaged[:shared])
    first = 8 * shared - difference.bit_length()
    exact = (beta for beta in BETAS if flipped_position(beta, nal) == first)
    return next(exact, min(round(100 * first / (8 * len(nal))), BETAS[-1]))
