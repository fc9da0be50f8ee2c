"""Of several streams that agree up to a damaged picture, the versions of it that may be right."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping

from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.cores import ordered_map
from vld_jax.restoring.decoding.worker import Trial, find_trial
from vld_jax.streams.decode import decode_units
from vld_jax.video.picture import Picture

Units = list[list[bytes]]


@dataclasses.dataclass
class Contenders:
    """Keyed by candidate. Pictures are there only for those not rejected, unless all are."""

    pictures: dict[int, Picture]
    previous: Picture | None
    rejected: dict[int, str]


def find_contenders(
    streams: Mapping[int, Iterable[bytes]], check: bool = True, codec: Codec = DEFAULT_CODEC
) -> Contenders:
    """`streams` holds each candidate's NAL units. Identical streams are judged on their end."""
    alive = {index: list(codec.access_units(stream)) for index, stream in streams.items()}
    rejected = {
        index: f"it holds no {codec.title} picture"
        for index, units in alive.items()
        if not any(map(codec.is_slice, itertools.chain(*units)))
    }
    result = Contenders({}, None, rejected)
    alive = {index: units for index, units in alive.items() if index not in rejected}
    at = _next_difference(codec, alive, 0)
    if at is None and alive:
        at = len(next(iter(alive.values()))) - 1
    # A flip can move a slice into the picture before, so the first difference may not be the last.
    while at is not None:
        result = _judge(codec, alive, at, check, result.rejected)
        alive = {index: alive[index] for index in result.pictures if index not in result.rejected}
        undecided = all(a == b for a, b in itertools.pairwise(result.pictures.values()))
        at = _next_difference(codec, alive, at + 1) if undecided else None
    return result


def _coded(codec: Codec, units: Units, at: int) -> list[bytes]:
    unit = units[at] if at < len(units) else []
    return [nal for nal in unit if codec.is_slice(nal) or codec.is_parameter_set(nal)]


def _next_difference(codec: Codec, streams: Mapping[int, Units], start: int) -> int | None:
    for at in range(start, max(map(len, streams.values()), default=0)):
        if len({tuple(_coded(codec, units, at)) for units in streams.values()}) > 1:
            return at
    return None


def _judge(
    codec: Codec, streams: Mapping[int, Units], at: int, check: bool, earlier: dict[int, str]
) -> Contenders:
    following = [_coded(codec, units, at + 1) for units in streams.values()]
    rejected = {
        index: "the picture is missing"
        for index, units in streams.items()
        if at >= len(units) or _skips_picture(codec, units, at, following)
    }
    present = [index for index in streams if index not in rejected]
    if check:
        reasons = ordered_map(lambda index: _check(codec, streams[index], at), present)
        rejected |= {index: why for index, why in zip(present, reasons, strict=True) if why}
    versions = _decode_all(codec, streams, [i for i in present if i not in rejected], at)
    rejected = {i: "it does not decode" for i in present if i not in versions} | rejected
    doubts = {i: doubt for i, trial in versions.items() if check and (doubt := _doubt(trial))}
    rejected |= doubts if len(doubts) < len(versions) else {}
    versions = {index: version for index, version in versions.items() if index not in rejected}
    versions = versions or _decode_all(codec, streams, present, at)
    previous = next((version.previous for version in versions.values()), None)
    return Contenders({i: v.picture for i, v in versions.items()}, previous, earlier | rejected)


def _skips_picture(codec: Codec, units: Units, at: int, following: list[list[bytes]]) -> bool:
    """Whether the stream has here what the others have next. Still intra video does so anyway."""
    return _coded(codec, units, at) in following and not any(map(codec.is_random_access, units[at]))


def _check(codec: Codec, units: Units, at: int) -> str | None:
    sets = codec.parameter_sets(itertools.chain(*units[:at]))
    return codec.check_picture(units[at], sets).reason


def _decode_all(
    codec: Codec, streams: Mapping[int, Units], indices: list[int], at: int
) -> dict[int, Trial]:
    versions = ordered_map(lambda index: _decode(codec, streams[index], at), indices)
    return {index: version for index, version in zip(indices, versions, strict=True) if version}


def _decode(codec: Codec, units: Units, at: int) -> Trial | None:
    """Starts at the last random access point that also gives the previous picture."""
    entries = [i for i in range(1, at) if any(map(codec.is_random_access, units[i]))]
    leading = any(map(codec.is_skipped_leading, units[at]))
    start = ([0, 0, *entries])[-1 - leading]
    sets = [nal for unit in units[:start] for nal in unit if codec.is_parameter_set(nal)]
    shown = decode_units([sets + units[start], *units[start + 1 : at + 1]], codec)
    return find_trial(shown, at - start, units[at], codec, None)


def _doubt(trial: Trial) -> str | None:
    """Evidence of damage that counts only if some other version has none."""
    if trial.has_hash:
        return None if trial.hash_matches else "the picture does not match its hash"
    return None if trial.is_complete else "part of the picture is never written"
