"""Candidate lists: an intact picture, and what it becomes with one flipped bit at each β."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from vld_jax.data.codings import CODINGS, DEFAULT_CODING
from vld_jax.data.origins import Origin
from vld_jax.data.sources import Source
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import DEFAULT_CODEC
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.files import opening_codec
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

KINDS = ("intra", "inter")  # In the order of the pictures that they damage
BETAS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 99)  # In hundredths, so that ⌊β·M⌋ is exact
SHORT_BETAS = (30, 60, 90)
RUN_LENGTH = 10


@dataclasses.dataclass(frozen=True)
class Candidate:
    beta: int | None  # None for the intact picture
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
        return self.prefix + join_nals([candidate.slice])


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


def make_lists(
    video: str,
    start: int,
    pictures: Sequence[YuvPicture],
    qp: int,
    coding: str = DEFAULT_CODING,
    betas: Sequence[int] = BETAS,
) -> list[CandidateList]:
    """The intra and the inter list of a run.

    Only its first two pictures are encoded: with no look-ahead, later ones cannot change them.
    """
    units = CODINGS[coding].encode(pictures[: len(KINDS)], qp)
    lists: list[CandidateList] = []
    for index, kind in enumerate(KINDS):
        so_far, nal = units[: index + 1], units[index][-1]
        slices = {None: nal} | {beta: flip_bit(nal, flipped_position(beta, nal)) for beta in betas}
        intact, *damaged = (
            Candidate(beta, variant, picture)
            for beta, variant in slices.items()
            if (picture := decode_with_slice(so_far, variant, CODINGS[coding].codec))
        )
        prefix = join_nals(list(itertools.chain(*so_far))[:-1])
        previous = lists[-1].intact.picture if lists else None
        lists.append(
            CandidateList(
                video, start, kind, qp, prefix, pictures[index], previous, intact, tuple(damaged)
            )
        )
    return lists


def run_openings(
    source: Source, first_frame: int, runs: int
) -> Iterator[tuple[int, list[YuvPicture]]]:
    """The start frame and first two pictures of each run that the video is long enough for."""
    last_frame = first_frame + (runs - 1) * RUN_LENGTH + 1
    pictures = itertools.islice(source.pictures(), first_frame, last_frame + 1)
    try:
        for start in range(first_frame, last_frame, RUN_LENGTH):
            skipped = 0 if start == first_frame else RUN_LENGTH - len(KINDS)
            opening = list(itertools.islice(pictures, skipped, skipped + len(KINDS)))
            if len(opening) < len(KINDS):
                if start == first_frame:
                    notice(f"skipped {source.name}: it ends before frame {start + 1}")
                return
            yield start, opening
    except InputError as error:
        notice(f"skipped the rest of {error}")
