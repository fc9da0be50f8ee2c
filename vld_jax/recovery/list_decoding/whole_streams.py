"""Of several streams that agree up to a damaged picture, the versions of it that may be right."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.streams.decode import decode_units
from vld_jax.media.video.picture import Picture
from vld_jax.recovery.list_decoding.decoding.worker import Trial, find_trial
from vld_jax.support.cores import ordered_map

Units = list[list[bytes]]


@dataclasses.dataclass
class DecodedCandidates:
    """Keyed by candidate. Pictures are there only for those not rejected, unless all are."""

    pictures: dict[int, Picture]
    previous: Picture | None
    rejected: dict[int, str]
    lacks_reference: bool = False  # Then the pictures are predicted from grey.


def decode_candidates(
    streams: Mapping[int, Iterable[bytes]], check: bool = True, *, syntax: Syntax
) -> DecodedCandidates:
    """`streams` holds each candidate's NAL units. Identical streams are judged on their end."""
    alive = {index: list(syntax.access_units(stream)) for index, stream in streams.items()}
    rejected = {
        index: f"it holds no {syntax.title} picture"
        for index, units in alive.items()
        if not any(map(syntax.is_slice, itertools.chain(*units)))
    }
    result = DecodedCandidates({}, None, rejected)
    alive = {index: units for index, units in alive.items() if index not in rejected}
    at = _next_difference(syntax, alive, 0)
    if at is None and alive:
        at = len(next(iter(alive.values()))) - 1
    # A flip can move a slice into the picture before, so the first difference may not be the last.
    while at is not None:
        result = _judge(syntax, alive, at, check, result.rejected)
        alive = {index: alive[index] for index in result.pictures if index not in result.rejected}
        undecided = all(a == b for a, b in itertools.pairwise(result.pictures.values()))
        at = _next_difference(syntax, alive, at + 1) if undecided else None
    return result


def _coded(syntax: Syntax, units: Units, at: int) -> list[bytes]:
    unit = units[at] if at < len(units) else []
    return [nal for nal in unit if syntax.is_slice(nal) or syntax.is_parameter_set(nal)]


def _next_difference(syntax: Syntax, streams: Mapping[int, Units], start: int) -> int | None:
    for at in range(start, max(map(len, streams.values()), default=0)):
        if len({tuple(_coded(syntax, units, at)) for units in streams.values()}) > 1:
            return at
    return None


def _judge(
    syntax: Syntax, streams: Mapping[int, Units], at: int, check: bool, earlier: dict[int, str]
) -> DecodedCandidates:
    following = [_coded(syntax, units, at + 1) for units in streams.values()]
    rejected = {
        index: "the picture is missing"
        for index, units in streams.items()
        if at >= len(units) or _skips_picture(syntax, units, at, following)
    }
    present = [index for index in streams if index not in rejected]
    if check:
        reasons = ordered_map(lambda index: _check(syntax, streams[index], at), present)
        rejected |= {index: why for index, why in zip(present, reasons, strict=True) if why}
    survivors = [index for index in present if index not in rejected]
    versions = _decode_all(syntax, streams, survivors, at)
    # A flip can cost one candidate its reference. If most lack it, the stream never had it.
    lenient = not versions and 2 * len(_decode_all(syntax, streams, present, at)) <= len(present)
    if lenient:
        versions = _decode_all(syntax, streams, survivors, at, lenient)
    rejected = {i: "it does not decode" for i in present if i not in versions} | rejected
    faults = {i: fault for i, trial in versions.items() if check and (fault := _fault(trial))}
    rejected |= faults if len(faults) < len(versions) else {}
    versions = {index: version for index, version in versions.items() if index not in rejected}
    versions = versions or _decode_all(syntax, streams, present, at, lenient)
    previous = next((version.previous for version in versions.values()), None)
    pictures: dict[int, Picture] = {index: version.picture for index, version in versions.items()}
    lacks_reference = lenient and not _decode_all(syntax, streams, list(versions), at)
    return DecodedCandidates(pictures, previous, earlier | rejected, lacks_reference)


def _skips_picture(syntax: Syntax, units: Units, at: int, following: list[list[bytes]]) -> bool:
    """Whether the stream has here what the others have next. Still intra video does so anyway."""
    return _coded(syntax, units, at) in following and not any(
        map(syntax.is_random_access, units[at])
    )


def _check(syntax: Syntax, units: Units, at: int) -> str | None:
    sets = syntax.parameter_sets(itertools.chain(*units[:at]))
    return syntax.check_picture(units[at], sets).reason


def _decode_all(
    syntax: Syntax, streams: Mapping[int, Units], indices: list[int], at: int, lenient: bool = False
) -> dict[int, Trial]:
    versions = ordered_map(lambda index: _decode(syntax, streams[index], at, lenient), indices)
    return {index: version for index, version in zip(indices, versions, strict=True) if version}


def _decode(syntax: Syntax, units: Units, at: int, lenient: bool) -> Trial | None:
    """Starts at the last random access point that also gives the previous picture."""
    entries = [i for i in range(1, at) if any(map(syntax.is_random_access, units[i]))]
    leading = any(map(syntax.is_skipped_leading, units[at]))
    start = ([0, 0, *entries])[-1 - leading]
    sets = [nal for unit in units[:start] for nal in unit if syntax.is_parameter_set(nal)]
    needed = [sets + units[start], *units[start + 1 : at + 1]]
    shown = decode_units(needed, syntax, guess_references=lenient)
    return find_trial(shown, at - start, units[at], syntax, None)


def _fault(trial: Trial) -> str | None:
    """Evidence of damage that counts only if some other version has none."""
    if trial.has_hash:
        return None if trial.hash_matches else "the picture does not match its hash"
    return None if trial.is_complete else "part of the picture is never written"
