"""The decoder's own process, so that a crash or a hang cannot take the caller with it.

It keeps the stream's state, and tries a candidate in a fork of itself. A trial therefore costs the
same at any point of the stream, and leaves no trace. It must not import JAX or start threads.
"""

import contextlib
import dataclasses
import functools
import gc
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from vld_jax.media.bitstream.codec import Nals, Syntax
from vld_jax.media.streams.decode import Decoded, Decoder
from vld_jax.media.video.frames import frame_planes
from vld_jax.media.video.picture import YuvPicture

Shown = list[tuple[int, YuvPicture]]


class Luma(NamedTuple):
    order: tuple[int, int]  # Its sequence, and its order count there
    plane: np.ndarray


class Neighbours(NamedTuple):
    """A picture, and those of its sequence that are decoded and are shown next to it."""

    earlier: list[Luma]  # The nearest two, in their order
    own: Luma
    later: Luma | None


@dataclasses.dataclass(frozen=True)
class Trial:
    picture: YuvPicture
    previous: YuvPicture | None  # The picture shown before it, if that was asked for
    hash_matches: bool
    has_hash: bool = False

    @property
    def is_complete(self) -> bool:
        return not self.picture.lost_mask().any()


def find_trial(
    shown: Iterable[Decoded], index: int, unit: Nals, syntax: Syntax, previous: YuvPicture | None
) -> Trial | None:
    """What became of `unit`, the decoder's number `index`. `previous` was shown before `shown`."""
    for decoded in shown:
        if decoded.index == index:
            matches = syntax.check_hash(unit, decoded.frame)
            return Trial(decoded.picture(), previous, bool(matches), matches is not None)
        previous = decoded.picture()
    return None


def read_result(descriptor: int) -> Any:
    os.lseek(descriptor, 0, os.SEEK_SET)
    with open(descriptor, "rb", closefd=False) as file:
        return pickle.load(file)


class Worker:
    """Its public methods are the requests that `DecoderProcess.call` can make."""

    def __init__(self, guess_references: bool, timeout: float, syntax: Syntax) -> None:
        self._decoder, self._timeout = Decoder(guess_references, syntax=syntax), timeout
        self._guess_references, self._syntax = guess_references, syntax
        self._tags: dict[int, tuple[int, bool]] = {}
        self._previous: YuvPicture | None = None
        self._latest: list[Luma] = []
        self._previous_planes: list[np.ndarray] = []

    def follow(self, unit: Nals) -> None:
        for decoded in self._decoder.feed(unit)[-2:]:
            self._previous = decoded.picture()
            self._latest = [*self._latest[-1:], Luma(decoded.order, self._previous.y)]
            vars(self).pop("_motion", None)

    def motion(self) -> np.ndarray | None:
        """Between the last two pictures that were shown, for one count of picture order."""
        return self._motion

    def look_ahead(self) -> None:
        """Finds the motion while the caller is busy."""
        _ = self._motion

    @functools.cached_property
    def _motion(self) -> np.ndarray | None:
        # Numba is slow to import.
        from vld_jax.recovery.list_decoding.decoding.motion import next_motion

        if len(self._latest) == 2:
            ((sequence, early), before), ((own_sequence, late), after) = self._latest
            if sequence == own_sequence and late > early and before.shape == after.shape:
                return next_motion(before, after) / (late - early)
        return None

    def show(self, unit: Nals, tag: int, has_holes: bool) -> Shown:
        """The pictures now due, each with its unit's tag."""
        self._tags[self._decoder.units_fed] = tag, has_holes
        self._tags.pop(self._decoder.units_fed - 1024, None)
        return self._present(self._decoder.feed(unit))

    def finish(self) -> Shown:
        """The remaining pictures. What follows goes to a new decoder."""
        shown = self._present(self._decoder.flush())
        self._decoder, self._tags = Decoder(self._guess_references, syntax=self._syntax), {}
        self._previous, self._latest = None, []
        vars(self).pop("_motion", None)
        return shown

    def _present(self, due: list[Decoded]) -> Shown:
        shown = []
        for decoded in due:
            tag, has_holes = self._tags.pop(decoded.index, (0, False))
            planes = frame_planes(decoded.frame)
            if has_holes:
                _fill_holes(planes, self._previous_planes, decoded.frame.format.components[0].bits)
            self._previous_planes = [plane.copy() for plane in planes]
            shown.append((tag, decoded.picture()))
        return shown

    def try_into(self, files: Sequence[int], units: Sequence[Nals], with_previous: bool) -> None:
        """A trial of each unit."""
        self._in_forks(files, [functools.partial(self._try, each, with_previous) for each in units])

    def neighbours_into(self, files: Sequence[int], units: Sequence[Nals]) -> None:
        self._in_forks(files, [functools.partial(self._neighbours, each) for each in units])

    def _in_forks(self, files: Sequence[int], jobs: Sequence[Callable[[], object]]) -> None:
        """All at the same time, for `read_result`. A pipe would take as long as the decoding."""
        self._decoder.release_unreferenced()  # Once, and not in each fork
        pairs = zip(files, jobs, strict=False)
        for file, child in [(file, self._fork(file, job)) for file, job in pairs]:
            if os.waitpid(child, 0)[1]:
                os.pwrite(file, pickle.dumps(None), 0)

    def _fork(self, descriptor: int, job: Callable[[], object]) -> int:
        if child := os.fork():
            return child
        status = 1
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)  # Which ends the process
            signal.setitimer(signal.ITIMER_REAL, self._timeout)
            result = job()
            signal.setitimer(signal.ITIMER_REAL, 0)
            with open(descriptor, "wb") as file:
                file.seek(0)
                pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
            status = 0
        finally:
            os._exit(status)

    def _try(self, unit: Nals, with_previous: bool) -> Trial | None:
        index = self._decoder.units_fed
        shown = [*self._decoder.feed(unit), *self._decoder.flush()]
        trial = find_trial(shown, index, unit, self._syntax, self._previous)
        return trial if with_previous or not trial else dataclasses.replace(trial, previous=None)

    def _neighbours(self, unit: Nals) -> Neighbours | None:
        index = self._decoder.units_fed
        shown = [*self._decoder.feed(unit), *self._decoder.flush()]
        lumas = {each.index: Luma(each.order, each.picture().y) for each in shown}
        if not (own := lumas.pop(index, None)):
            return None
        alike = [
            each
            for each in (*self._latest, *lumas.values())
            if each.order[0] == own.order[0] and each.plane.shape == own.plane.shape
        ]
        later = next((each for each in alike if each.order > own.order), None)
        return Neighbours([each for each in alike if each.order < own.order][-2:], own, later)


def _fill_holes(planes: list[np.ndarray], previous: list[np.ndarray], bits: int) -> None:
    """Writes into the decoder's own frame, so that later pictures predict from the patch."""
    if len(planes) < 3:
        return
    grey = 1 << bits - 1
    down, across = (planes[0].shape[axis] // planes[1].shape[axis] for axis in (0, 1))
    luma, blue, red = planes[0][::down, ::across], planes[1], planes[2]
    holes = (luma == blue) & (blue == red) & ((luma == 0) | (luma == grey))
    can_copy = [plane.shape for plane in previous] == [plane.shape for plane in planes]
    for index, plane in enumerate(planes):
        rows, columns = (plane.shape[axis] // holes.shape[axis] for axis in (0, 1))
        patch = previous[index] if can_copy else grey
        np.copyto(plane, patch, "unsafe", where=holes.repeat(rows, 0).repeat(columns, 1))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The caller ends us by closing the connection.
    connection = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, OSError):
        worker = Worker(*connection.recv())
        gc.freeze()  # Else a collection in a fork copies every page that holds an object.
        connection.send(None)
        while True:
            name, arguments = connection.recv()
            connection.send(getattr(worker, name)(*arguments))
