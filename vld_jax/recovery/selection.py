"""Choosing the right picture from a list of candidates."""

import dataclasses
import itertools
import os
import statistics
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import DEFAULT_CODEC
from vld_jax.media.containers.annex_b import split_nals
from vld_jax.media.containers.files import codec_of, opening_codec, read_nals
from vld_jax.media.pictures import read_pictures
from vld_jax.media.video.picture import Picture, as_picture
from vld_jax.recovery.list_decoding.judge import fitting
from vld_jax.recovery.list_decoding.whole_streams import DecodedCandidates, decode_candidates
from vld_jax.scoring.loading import load_scorer
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike

Candidate = bytes | PathLike | Picture | np.ndarray


@dataclasses.dataclass(frozen=True)
class Choice:
    """If the slice check rejects every candidate, `index` is the best of them, and is rejected."""

    index: int
    scores: np.ndarray  # −inf where a candidate was not scored
    rejected: dict[int, str]
    unreadable: tuple[int, ...] = ()  # The files among the rejected that could not be read
    estimated: bool = False  # A race gives scores from a sample of the tiles.
    lacks_reference: bool = False  # Then the pictures were predicted from grey.


def select(
    streams: Iterable[Candidate],
    scorer: Scorer | None = None,
    *,
    check: bool = True,
    previous: Picture | np.ndarray | None = None,
    size: tuple[int, int] | None = None,
    race: bool = True,
) -> Choice:
    """Compares the candidates at the first picture where they differ. The default scorer is `fast`.

    Candidates are Annex B byte strings, files or pictures. Streams get the slice check.
    `previous` is the last good picture, for candidates that do not hold one themselves.
    With `race`, MANIQA and the CNN stop scoring a candidate once it cannot plausibly win.
    """
    candidates = list(streams)
    if not candidates:
        raise InputError("there are no candidates to choose from")
    faults: dict[int, str] = {}
    readable = {i: each for i, each in enumerate(candidates) if _opens(each, size, i, faults)}
    codecs = list(map(_codec, readable.values()))  # Damage may disguise one stream's.
    if codecs and all(codecs) and (codec := statistics.mode(codecs)):
        nals = {i: _guarded(_nals(each), i, faults) for i, each in readable.items()}
        decoded = decode_candidates(nals, check, syntax=codec.syntax)
    else:
        videos = {i: _guarded(_pictures(each, size), i, faults) for i, each in readable.items()}
        decoded = _first_difference(videos)
    rejected = dict(sorted((decoded.rejected | faults).items()))
    pictures = {i: picture for i, picture in decoded.pictures.items() if i not in faults}
    if not pictures:
        index, reason = next(iter(rejected.items()))
        cause = reason if index in faults else f"{_name(candidates[index], index)}: {reason}"
        raise InputError(f"no candidate gives a picture ({cause})")
    scores = np.full(len(candidates), -np.inf)
    past = fitting(decoded.previous, pictures.values()) or previous
    scorer, survivors = scorer or load_scorer(), list(pictures.values())
    estimates = scorer.race(survivors, past) if race and isinstance(scorer, Scorer) else None
    scores[list(pictures)] = scorer.score(survivors, past) if estimates is None else estimates
    best = max(pictures, key=lambda index: np.nan_to_num(scores[index], nan=-np.inf))
    if decoded.lacks_reference:
        notice("warning: the candidates lack a reference picture, so grey stands in for it")
    unreadable, estimated = tuple(sorted(faults)), estimates is not None
    return Choice(best, scores, rejected, unreadable, estimated, decoded.lacks_reference)


def _name(candidate: Candidate, index: int) -> str:
    return str(candidate) if isinstance(candidate, str | os.PathLike) else f"candidate {index}"


def _codec(candidate: Candidate) -> Codec | None:
    if isinstance(candidate, str | os.PathLike):
        return codec_of(Path(candidate))
    if isinstance(candidate, bytes | bytearray | memoryview):
        return opening_codec(bytes(candidate[:4096]), "") or DEFAULT_CODEC
    return None


def _opens(
    candidate: Candidate, size: tuple[int, int] | None, index: int, faults: dict[int, str]
) -> bool:
    if not _codec(candidate):
        next(_guarded(_pictures(candidate, size), index, faults), None)
    return index not in faults


def _nals(candidate: Candidate) -> Iterator[bytes]:
    if isinstance(candidate, str | os.PathLike):
        with naming(candidate):
            yield from read_nals(Path(candidate))
    else:
        yield from split_nals(bytes(candidate))  # type: ignore[arg-type]


def _pictures(candidate: Candidate, size: tuple[int, int] | None) -> Iterator[Picture]:
    if isinstance(candidate, str | os.PathLike):
        yield from read_pictures(candidate, size)
    elif isinstance(candidate, bytes):
        raise InputError("a byte stream cannot be compared with pictures")
    else:
        yield as_picture(candidate)


def _guarded(items: Iterator, index: int, faults: dict[int, str]) -> Iterator:
    """One bad file costs only its own candidate."""
    try:
        yield from items
    except (InputError, OSError) as error:
        faults[index] = str(error)


def _first_difference(videos: Mapping[int, Iterator[Picture]]) -> DecodedCandidates:
    """The first pictures that are not all the same, or else the last."""
    result = DecodedCandidates({}, None, {})
    for row in itertools.zip_longest(*videos.values()):
        pictures = {index: picture for index, picture in zip(videos, row, strict=True) if picture}
        missing = {index: "the picture is missing" for index in videos if index not in pictures}
        result = DecodedCandidates(pictures, next(iter(result.pictures.values()), None), missing)
        if any(picture != row[0] for picture in row[1:]):
            break
    return result
