"""A run of a video's frames with its stream, from which the intact part of each list is taken."""

import dataclasses
import itertools
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from vld_jax.data.codings import CODINGS, DEFAULT_CODING
from vld_jax.data.damage import PAPER, parse_errors
from vld_jax.data.lists import BETAS, KINDS, Candidate, CandidateList, Damage, with_damage
from vld_jax.data.sources import Source
from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Codec, SliceFacts
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

RUN_LENGTH = 10


@dataclasses.dataclass(frozen=True)
class CodedRun:
    video: str
    start: int  # The video's frame that became picture 0
    qp: int
    codec: Codec
    units: Sequence[Sequence[bytes]]  # In decoding order
    originals: Sequence[YuvPicture]  # In display order

    def candidate_list(self, number: int, damage: Damage, count: int) -> CandidateList:
        """For that picture in display order. One of its slices, drawn at random, is damaged."""
        rng = np.random.default_rng(zlib.crc32(f"{self.video}:{self.start}:{number}".encode()))
        shown = self._display_order()
        index = shown[number]
        unit, before = self.units[index], list(itertools.chain(*self.units[:index]))
        at = rng.choice([at for at, nal in enumerate(unit) if self.codec.syntax.is_slice(nal)])
        is_intra = first_slice([*before, *unit], unit, self.codec).is_intra
        # A B picture's nearest decoded neighbour may be shown after it.
        decoded = [other for other, its_index in enumerate(shown) if its_index < index]
        nearest = min(decoded, key=lambda other: abs(other - number), default=None)
        intact = CandidateList(
            self.video,
            self.start,
            kind=KINDS[0] if is_intra else KINDS[1],
            qp=self.qp,
            prefix=join_nals([*before, *unit[:at]]),
            original=self.originals[number],
            previous=None if is_intra or nearest is None else self._decoded(shown[nearest]),
            intact=Candidate(None, unit[at], self._decoded(index)),
            damaged=(),
            suffix=join_nals(unit[at + 1 :]),
            frame=self.start + number,
        )
        return with_damage(intact, damage, count, rng)

    def _display_order(self) -> list[int]:
        positions = list(map(self.codec.syntax.order_tracker().advance, self.units))
        orders = {index: position.order for index, position in enumerate(positions) if position}
        if len(orders) < len(positions):
            raise InputError(f"after frame {self.start}, a picture has no readable header")
        if any(position and position.is_first_field for position in positions):
            raise InputError("its pictures are coded as fields, and lists need frames")
        return sorted(orders, key=orders.__getitem__)

    def _decoded(self, index: int) -> YuvPicture:
        if decoded := decode_last(self.units[: index + 1], self.codec.syntax):
            return decoded.picture()
        raise InputError(f"after frame {self.start}, an intact picture does not decode")


def first_slice(nals: Sequence[bytes], unit: Sequence[bytes], codec: Codec) -> SliceFacts:
    """Of `unit`, with the parameter sets among `nals`."""
    syntax = codec.syntax
    try:
        return syntax.slice_facts(next(filter(syntax.is_slice, unit)), syntax.parameter_sets(nals))
    except (Malformed, Unsupported) as error:
        raise InputError(f"a slice's header cannot be read ({error})") from None


def make_lists(
    video: str,
    start: int,
    pictures: Sequence[YuvPicture],
    qp: int,
    coding: str = DEFAULT_CODING,
    count: int = len(BETAS),
) -> list[CandidateList]:
    """The papers' intra and inter list, from a run's first two pictures."""
    units = CODINGS[coding].encode(pictures[: len(KINDS)], qp)
    run = CodedRun(video, start, qp, CODINGS[coding].codec, units, pictures)
    return [run.candidate_list(number, parse_errors(PAPER).damage, count) for number in (0, 1)]


def frames_needed(last_picture: int, bframes: int) -> int:
    """Up to the P picture that it depends on. With no look-ahead, later ones cannot change it."""
    return -(-last_picture // (bframes + 1)) * (bframes + 1) + 1


def run_openings(
    source: Source, first_frame: int, runs: int, length: int = len(KINDS)
) -> Iterator[tuple[int, list[YuvPicture]]]:
    """The start frame and first `length` pictures of each run that the video is long enough for."""
    step = max(RUN_LENGTH, length)
    stop = first_frame + (runs - 1) * step + length
    pictures = itertools.islice(source.pictures(), first_frame, stop)
    try:
        for start in range(first_frame, stop, step):
            skipped = 0 if start == first_frame else step - length
            opening = list(itertools.islice(pictures, skipped, skipped + length))
            if len(opening) < length:
                if start == first_frame:
                    notice(f"skipped {source.name}: it ends before frame {start + length - 1}")
                return
            yield start, opening
    except InputError as error:
        notice(f"skipped the rest of {error}")
