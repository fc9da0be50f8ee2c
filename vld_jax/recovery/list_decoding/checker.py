"""The slice check on a slice's candidates: which of them survive it."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Nals, Sets, Syntax
from vld_jax.media.bitstream.reading import SliceReader, Verdict
from vld_jax.recovery.list_decoding.blind_search import BlindSearch
from vld_jax.recovery.list_decoding.candidate_sets import SliceVersions
from vld_jax.recovery.list_decoding.evidence_curve import read_evidence
from vld_jax.recovery.list_decoding.search import RIVAL_BYTES, Search
from vld_jax.support.cores import parallel_map

Option = TypeVar("Option")

_MAX_SOLUTIONS = 64
_MOST_RETRIES = 3
_GOOD_SLOPE = 0.16  # Bits of evidence a byte
_UNSURE_BYTES = 768  # Before the peak of the evidence
_MOST_LEARNT_BYTES = 2**18
_DEEPER = 300.0  # Bits. An error may leave the reader in step, and gaining, for a whole packet.
_SAFELY_BEFORE = 4.0  # Bits of evidence below its peak, which may lie a little after the error


@dataclasses.dataclass(frozen=True)
class Checker:
    """Its answers come with `checked`, which is False if the slice check abstained."""

    sets: Sets
    earlier: Nals  # The segments just before the slice, from an independent one on
    budget: int
    starts_picture: bool = False
    ends_picture: bool = False
    syntax: Syntax = dataclasses.field(kw_only=True)
    priors: np.ndarray | None = None  # From `PriorLearner`
    deadline: float = math.inf  # By `time.monotonic`

    def verdict(self, unit: Nals) -> Verdict:
        if any(
            not self.syntax.is_slice(nal) and not self.syntax.is_well_formed(nal) for nal in unit
        ):
            return Verdict("a NAL unit is malformed", offset=2**31)
        if not (slices := list(filter(self.syntax.is_slice, unit))):
            return Verdict()
        if self.starts_picture and not self.syntax.starts_picture(slices[0]):
            return Verdict("the picture has no first slice", offset=self.syntax.header_size + 1)
        whole = self.starts_picture and self.ends_picture
        return self.syntax.check_picture([*self.earlier, *unit], self.sets, whole=whole)

    def sift(
        self, options: Sequence[Option], unit_of: Callable[[Option], Nals | None], as_it_came: Nals
    ) -> tuple[list[Option], bool]:
        """The survivors among options that are whole NAL units, each read from its start."""

        def judge(option: Option) -> tuple[int, bool]:
            """How many slices it has, or -1 if it fails; and whether they were read."""
            if (unit := unit_of(option)) is None or time.monotonic() > self.deadline:
                return -1, True
            verdict = self.verdict(unit)
            count = -1 if verdict.rejected else sum(map(self.syntax.is_slice, unit))
            return count, verdict.abstention is None

        # Passing the slice check is far stronger proof than not being subject to it.
        judged = [(read and n > 0, n, read) for n, read in parallel_map(judge, options)]
        if time.monotonic() > self.deadline:  # One that was not read may be the true one.
            return [], True
        expected_read = not self.verdict(as_it_came).abstention
        judged = [each if each[2] or not expected_read else (False, -1, True) for each in judged]
        best = max(judged, default=(False, -1, True))
        survivors = [each for each, mark in zip(options, judged, strict=True) if mark == best]
        return (survivors, best[2]) if best[1] >= 0 else ([], True)

    def search(
        self, versions: SliceVersions, retries: int = _MOST_RETRIES
    ) -> tuple[list[list[int]] | None, bool]:
        """For each set, the option in a version that passes, and then its rivals; or None."""
        if not versions.candidate_sets:
            verdict = self.verdict([versions.base])
            return (None, True) if verdict.rejected else ([], not verdict.abstention)
        if not (reader := self._reader()) or self.verdict([versions.base[:4096]]).abstention:
            return [
                list(range(len(candidates.offsets))) for candidates in versions.candidate_sets
            ], False

        def passes(choices: Sequence[int]) -> bool:
            return not self.verdict([versions.window(tuple(choices), 0, 2**31)]).rejected

        # A CAVLC reader falls back into step by itself, so a far flip may make up for another.
        near = RIVAL_BYTES if self.sets.is_arithmetic else math.inf
        for search in self._searches(versions, reader, retries):
            solutions = itertools.islice(search.solutions(), _MAX_SOLUTIONS)
            if found := next(filter(passes, solutions), None):
                return [
                    [found[at], *(e for e in rivals if passes([*found[:at], e, *found[at + 1 :]]))]
                    for at, rivals in enumerate(search.rivals(found, near))
                ], True
        return None, True

    def _searches(
        self, versions: SliceVersions, reader: SliceReader, retries: int
    ) -> Iterator[Search]:
        """If one fails, the next learns from the bytes that it settled, and digs deeper."""
        yield (search := Search(versions, reader, self.budget, self.deadline))
        priors, learnt = reader.priors, -1
        for _ in range(retries):
            if search.settled <= learnt or time.monotonic() > self.deadline:
                return
            reader.priors, learnt = priors.copy(), search.settled
            reader.learn(versions.window(search.best_choices, 0, 2**31), learnt)
            yield (search := Search(versions, reader, self.budget, self.deadline, _DEEPER))

    def any_bit_search(self, nal: bytes, passes: Callable[[bytes], bool]) -> BlindSearch | None:
        """For a slice with no checksum. `passes` has the last word. None if it cannot be read."""
        if not (reader := self._reader()):
            return None
        # A photo may have only one slice, so learn the priors from that slice's intact beginning.
        reader.priors = reader.priors.copy()
        curve = read_evidence(reader, nal)
        if curve.peak_offset > 2 * _UNSURE_BYTES and curve.peak < _GOOD_SLOPE * curve.peak_offset:
            reader.learn(nal, min(curve.peak_offset - _UNSURE_BYTES, _MOST_LEARNT_BYTES))
        return BlindSearch(reader, nal, passes)

    def likeliest_beginning(self, versions: SliceVersions) -> bytes:
        """Of a slice that cannot be made whole."""
        if not (reader := self._reader()):
            return b""
        search = Search(versions, reader, self.budget, self.deadline)
        if versions.candidate_sets:
            next(search.solutions(), None)
        nal = versions.window(search.best_choices, 0, 2**31)
        curve = read_evidence(reader, nal, search.start, fall=_DEEPER)
        return curve.nal[: curve.last_below(curve.peak - _SAFELY_BEFORE)]

    def _reader(self) -> SliceReader | None:
        try:
            reader = self.syntax.slice_reader(self.sets, self.earlier)
        except (Malformed, Unsupported):
            return None
        if self.priors is not None:
            reader.priors = self.priors
        return reader


def since_independent(unit: Nals, sets: Sets, syntax: Syntax) -> list[bytes]:
    slices = list(filter(syntax.is_slice, unit))
    for index in reversed(range(len(slices))):
        if syntax.is_independent(slices[index], sets):
            return slices[index:]
    return []
