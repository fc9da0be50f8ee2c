"""Trial decoding of candidates from the stream's present state."""

import contextlib
import dataclasses
import itertools
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from vld_jax.media.bitstream.codec import Sets, Syntax, updated
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.video.picture import YuvPicture
from vld_jax.recovery.list_decoding.decoding.process import DecoderLost, DecoderProcess
from vld_jax.recovery.list_decoding.decoding.worker import Neighbours, Trial, read_result
from vld_jax.support.cores import core_count

_EAGER_FOR = 16  # Pictures. Damage that has come once will probably come again.


class TrialDecoder:
    """Most streams need no trial. So accepted pictures wait on disk until one is asked for."""

    def __init__(self, timeout: float, syntax: Syntax) -> None:
        self.syntax = syntax
        self._results = [tempfile.TemporaryFile() for _ in range(core_count())]  # noqa: SIM115
        self._files = [each.fileno() for each in self._results]
        self._process = DecoderProcess(False, timeout, syntax, self._files)
        self._backlog = tempfile.TemporaryFile()  # noqa: SIM115
        self._waiting = 0
        self._sets = SentSets(syntax=syntax)
        self._is_fresh = True
        self._idle = _EAGER_FOR  # Pictures since it was last asked
        self.adjust: Callable[[Sequence[bytes]], list[bytes]] = list  # As a unit would be to go out
        self.is_always_ready = False

    def accept(self, unit: Sequence[bytes]) -> None:
        if any(map(self.syntax.is_refresh, unit)):
            self._empty_backlog()  # Nothing before it is needed any more.
        # The decoder may have missed parameter sets, by a crash or in a discarded backlog.
        pickle.dump(list(unit) if self._waiting else [*self._sets.nals(), *unit], self._backlog)
        self._sets.update(unit)
        self._waiting, self._idle = self._waiting + 1, self._idle + 1
        if self.is_always_ready or self._idle < _EAGER_FOR:
            self._catch_up()

    def sets_with(self, unit: Sequence[bytes]) -> Sets:
        return updated(self.syntax.parameter_sets([]), [*self._sets.nals(), *unit])

    def motion(self) -> np.ndarray | None:
        self._catch_up()
        self._idle = 0
        with contextlib.suppress(DecoderLost):
            return self._process.call("motion")
        self._is_fresh = True
        return None

    def expect_motion(self) -> None:
        """The decoder's process starts if need be, and finds it while the caller is busy."""
        self._catch_up()
        try:
            self._process.post("look_ahead")
        except DecoderLost:
            self._is_fresh = True

    def trials(self, units: Iterable[Sequence[bytes]]) -> Iterator[Trial | None]:
        """None for a unit that gives no picture, or that crashes or hangs the decoder."""
        self._catch_up()
        units, self._idle = map(self.adjust, units), 0
        previous: YuvPicture | None = None  # The same for all, so it is fetched once
        while batch := [self._complete(unit) for unit in itertools.islice(units, len(self._files))]:
            for trial in self._results_of("try_into", batch, not previous):
                previous = previous or (trial.previous if trial else None)
                yield trial and dataclasses.replace(trial, previous=previous)

    def neighbours(self, unit: Sequence[bytes]) -> Neighbours | None:
        self._catch_up()
        return self._results_of("neighbours_into", [self._complete(unit)])[0]

    def rehearse(self, units: Iterable[Sequence[bytes]]) -> None:
        """Starts the process, and leaves it as new."""
        for unit in units:
            self._process.call("follow", unit)
        self._process.call("motion")
        self._process.call("finish")

    def close(self) -> None:
        self._process.close()
        for file in (self._backlog, *self._results):
            with contextlib.suppress(OSError):  # Nobody will read what a full disk refuses here.
                file.close()

    def _results_of(self, request: str, batch: Sequence[Sequence[bytes]], *more: bool) -> list[Any]:
        try:
            self._process.call(request, self._files, batch, *more)
        except DecoderLost:
            self._is_fresh = True
            return [None] * len(batch)
        return list(map(read_result, self._files[: len(batch)]))

    def _complete(self, unit: Sequence[bytes]) -> list[bytes]:
        return [*self._sets.nals(), *unit] if self._is_fresh else list(unit)

    def _catch_up(self) -> None:
        self._backlog.seek(0)
        for _ in range(self._waiting):
            unit, self._is_fresh = self._complete(pickle.load(self._backlog)), True
            with contextlib.suppress(DecoderLost):
                self._process.post("follow", unit)
                self._is_fresh = False
        self._empty_backlog()

    def _empty_backlog(self) -> None:
        self._backlog.seek(0)
        self._backlog.truncate()
        self._waiting = 0
