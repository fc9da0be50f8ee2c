"""A stored sample as a source of candidates. With no checksum, any of its bits may be wrong."""

import dataclasses
import functools
from collections.abc import Iterator

from vld_jax.media.bitstream.codec import updated
from vld_jax.media.containers.parts import Sample
from vld_jax.recovery.archive.file_format import ByteRepair
from vld_jax.recovery.archive.video.examination import SampleFault
from vld_jax.recovery.archive.video.sample_search import SampleSearch
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.archive.video.surroundings import access_unit
from vld_jax.recovery.list_decoding.blind_search import Change, Options, changed
from vld_jax.recovery.list_decoding.decoder import Decision, Survivors
from vld_jax.recovery.list_decoding.effort import TimeLimit
from vld_jax.recovery.list_decoding.judge import ONLY
from vld_jax.recovery.list_decoding.priors import PriorLearner

Searched = dict[tuple[int, int], bool]  # By a NAL unit's place in the file: whether time ran out


class SampleSource:
    """An error is named by the change that repairs it for now, which its decision replaces.

    `sample` begins with the picture's own. Each NAL unit is searched once, and noted in `searched`.
    """

    def __init__(
        self,
        picture: CheckedSample,
        sample: Sample,
        learner: PriorLearner,
        limit: TimeLimit,
        searched: Searched,
    ) -> None:
        self._own, self._sample, self._learner = picture.sample, sample, learner
        self._limit, self._searched, self._data = limit, searched, sample.data
        # Under CAVLC, a flip far from those that were tried may do as well.
        self._is_complete = updated(
            picture.examination.sets, picture.examination.nals
        ).is_arithmetic
        self.examination = dataclasses.replace(picture.examination, data=sample.data)
        self.repairs: list[ByteRepair] = []

    def search(self) -> Iterator[tuple[Change, Survivors[Change]]]:
        while fault := self._next_fault():
            errors = self._search_at(fault) or []
            firsts = [next(iter(options)) for options in errors]
            self._data = changed(self._data, *firsts)
            for first, options in zip(firsts, errors, strict=True):
                is_complete = self._is_complete or fault.index is None  # All lengths were tried.
                yield first, Survivors([*options], True, [*options.values()], is_complete)
            if errors:
                self.examination = dataclasses.replace(self.examination, data=self._data)

    def unit_with(self, error: Change, option: Change) -> list[bytes]:
        return access_unit(self._sample.track, changed(self._data, error, option))

    def settle(self, error: Change, decision: Decision[Change]) -> None:
        change, decided_by = decision.option, decision.decided_by
        assert change and decided_by  # Survivors that were checked always give a choice.
        self._data, offset = changed(self._data, error, change), self._sample.offset(change.offset)
        place = self._own.place, self._own.time
        self.repairs.append(ByteRepair(offset, change.mask, decided_by == ONLY, decided_by, *place))

    def _search_at(self, fault: SampleFault) -> list[Options] | None:
        examination = self.examination
        earlier = examination.spans[: fault.index or 0]
        left = {span for span in earlier if tuple(map(self._sample.offset, span)) in self._searched}
        priors = functools.partial(
            self._learner.priors_for, examination.track.syntax, examination.sets, examination.nals
        )
        search = SampleSearch(examination, fault, priors, self._limit, left)
        errors = search.run()
        self._searched[self._place(fault)] = search.gave_up
        return errors

    def _next_fault(self) -> SampleFault | None:
        spans = self.examination.spans
        for fault in self.examination.faults():
            if fault.index is not None and spans[fault.index].start >= len(self._own.data):
                break
            if self._place(fault) not in self._searched:
                return fault
        return None

    def _place(self, fault: SampleFault) -> tuple[int, int]:
        whole = 0, len(self._sample.data)
        start, end = whole if fault.index is None else self.examination.spans[fault.index]
        return self._sample.offset(start), self._sample.offset(end)
