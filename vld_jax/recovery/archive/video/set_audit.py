"""Wrong bits in parameter sets that leave every slice valid.

A set is suspect if it does not end where the standard says, if FFmpeg refuses it, or if it is one
bit from all its other copies. Cameras write such sets too. So it is a fault only if the pictures
change when the likeliest wrong bit is turned back, or if the stream itself repeats the other copy.
"""

import collections
import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import av

from vld_jax.media.bitstream.codec import Codec, updated
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.faults import Fault, FaultKind, Flip, FlippedBit, Note
from vld_jax.media.containers.parts import Sample
from vld_jax.media.streams.decode import decode_units
from vld_jax.recovery.archive.video.examination import Examination
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.archive.video.sets_in_force import PlacedSet, SetsInForce, meaning_of

_MOST_GROUPS = 8  # An encoder that writes more versions changes its sets on purpose.
_PICTURES_COMPARED = 4
_MOST_DECODED = 12  # Variants

Variants = list[tuple[Flip, bytes]]
Versions = dict[Flip, list[bytes]]  # All the sets, with one bit turned


@dataclasses.dataclass
class _Group:
    """The first pictures under some sets."""

    sets: SetsInForce
    samples: list[Sample] = dataclasses.field(default_factory=list)


class SetAudit:
    """For the pictures of one stream."""

    def __init__(self, codec: Codec) -> None:
        self._codec, self._groups = codec, dict[tuple[bytes, ...], _Group]()
        self._copies: collections.Counter[bytes] = collections.Counter()
        self._last: SetsInForce | None = None

    def add(self, picture: CheckedSample) -> None:
        sets = picture.after
        if sets and sets is not self._last and len(self._groups) < _MOST_GROUPS:
            before = self._last.placed if self._last else ()
            self._copies.update(each.nal for each in sets.placed if each not in before)
            self._groups.setdefault(sets.nals, _Group(sets))
        self._last = sets
        group = sets and self._groups.get(sets.nals)
        if group and len(group.samples) < _PICTURES_COMPARED and not picture.faults:
            is_entry = any(map(self._codec.syntax.is_random_access, picture.examination.nals))
            group.samples += [picture.sample] if group.samples or is_entry else []

    def findings(self) -> Iterator[FlippedBit | Note]:
        for group in self._groups.values():
            if not group.samples:
                continue
            is_refused = _is_refused(self._codec, group.sets.nals)
            odd = [e for e in group.sets.placed if self._codec.storage.set_oddities(e.nal) is None]
            suspects = odd or (group.sets.placed if is_refused else ())
            variants = {each: self._well_formed(group, each) for each in suspects}
            if copies := {
                each: found for each in group.sets.placed if (found := self._usual(each))
            }:
                variants = copies
            versions = self._likeliest(group, variants)
            is_outvoted = any(each.sample for each in copies)
            if versions and (is_outvoted or self._change_the_pictures(group, versions)):
                flips = list(versions)
                reason = "a parameter set has a wrong bit"
                fault = Fault(flips[0].offset, reason, kind=FaultKind.PARAMETER_SET)
                yield FlippedBit(fault, tuple(flips))
            elif odd or copies:
                reason = "a parameter set is not as the standard says, or not as its other copies"
                yield Note(next(iter(variants)).offset(0), reason)

    def _usual(self, placed: PlacedSet) -> Variants:
        if self._copies[placed.nal] > 1 or len(self._groups) != 2:
            return []
        return [each for each in placed.variants() if self._copies[each[1]] > 1]

    def _well_formed(self, group: _Group, placed: PlacedSet) -> Variants:
        return [
            (flip, nal)
            for flip, nal in placed.variants()
            if self._codec.storage.set_oddities(nal) is not None
            and not _is_refused(self._codec, tuple(group.sets.nals_with(placed, nal)))
        ]

    def _likeliest(self, group: _Group, variants: dict[PlacedSet, Variants]) -> Versions:
        """Of those under which the slices pass."""
        versions = {
            flip: group.sets.nals_with(placed, nal)
            for placed, found in variants.items()
            for flip, nal in found
        }
        passes = functools.cache(functools.partial(self._passes, group.samples))
        ranks = {
            flip: total_oddities(self._codec, nals)
            for flip, nals in versions.items()
            if self._reads_alike(group, nals) or passes(tuple(nals))
        }
        return {flip: versions[flip] for flip in ranks if ranks[flip] == min(ranks.values())}

    def _change_the_pictures(self, group: _Group, versions: Versions) -> bool:
        present = self._pictures(group, group.sets.nals)
        others = (self._pictures(group, nals) for nals in [*versions.values()][:_MOST_DECODED])
        return all(each and each != present for each in others)

    def _reads_alike(self, group: _Group, nals: Sequence[bytes]) -> bool:
        return meaning_of(updated(group.sets.parsed, nals)) == group.sets.meaning

    def _passes(self, samples: list[Sample], nals: tuple[bytes, ...]) -> bool:
        return all(passes_under(sample, nals) for sample in samples)

    def _pictures(self, group: _Group, nals: Sequence[bytes]) -> list[bytes]:
        """Their digests."""
        units = [_without_sets(sample) for sample in group.samples]
        decoded = decode_units([[*nals, *units[0]], *units[1:]], self._codec.syntax)
        return [hashlib.blake2b(each.picture().to_bytes()).digest() for each in decoded]


def total_oddities(codec: Codec, nals: Sequence[bytes]) -> int:
    """A set that ends wrongly counts for more than any number of rare values."""
    counts = map(codec.storage.set_oddities, nals)
    return sum(100 if count is None else count for count in counts)


def passes_under(sample: Sample, nals: Sequence[bytes], padding: int = 0) -> bool:
    """With these sets in place of all others."""
    syntax = sample.track.syntax
    sets = updated(syntax.parameter_sets([]), nals)
    sets.padding = padding
    for unit in syntax.access_units(_without_sets(sample)):
        verdict = syntax.check_picture(unit, sets)
        if verdict.reason or verdict.abstention:
            return False
    return True


def _without_sets(sample: Sample) -> list[bytes]:
    syntax = sample.track.syntax
    nals = Examination(sample.track, sample.data, syntax.parameter_sets([])).nals
    return [nal for nal in nals if not syntax.is_parameter_set(nal)]


@functools.lru_cache(maxsize=256)
def _is_refused(codec: Codec, nals: tuple[bytes, ...]) -> bool:
    """FFmpeg knows many more limits of their values than our readers need."""
    context: Any = av.CodecContext.create(codec.name, "r")
    context.thread_count, context.options = 1, {"err_detect": "explode"}
    context.extradata = join_nals(nals)
    with contextlib.suppress(av.FFmpegError):
        context.open()
        return False
    return bool(nals)
