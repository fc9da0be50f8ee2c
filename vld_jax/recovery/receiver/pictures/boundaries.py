"""Where a picture ends. The slices say so. Timestamps and markers count only where they cannot."""

import contextlib
from collections.abc import Sequence

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.recovery.receiver.pictures.carriers import Run
from vld_jax.support.errors import InputError


class Boundaries:
    """It learns what this sender's timestamps and markers are worth."""

    def __init__(self, syntax: Syntax, has_markers: bool) -> None:
        self._syntax, self._order = syntax, syntax.order_tracker()
        self._stamps_slices = self._stamps_nothing = False
        self._marks, self._marks_slices = has_markers, False

    def note_sets(self, run: Run) -> None:
        if run.has_sure_header and run.whole:
            with contextlib.suppress(InputError):
                self._order.sets.update(filter(self._syntax.is_parameter_set, run.nals()))

    def is_marked_end(self, run: Run) -> bool:
        return run.packets[-1].current.rtp.marker and not self._marks_slices

    def expects_marker(self) -> bool:
        return self._marks and not self._marks_slices

    def is_new(self, run: Run, earlier: Sequence[Run], after_gap: bool) -> bool:
        """Whether a run with picture data begins another picture than the `earlier` ones."""
        latest, first = earlier[-1], self._first_slice(run)
        starts = bool(first) and self._syntax.starts_picture(first)
        is_restamped = run.timestamp != latest.timestamp
        is_marked = latest.packets[-1].current.rtp.marker
        is_clear = not after_gap and not latest.damaged and latest.whole
        if run.has_sure_header and starts:
            if is_clear:
                self._stamps_nothing, self._marks = not is_restamped, is_marked
            return True
        if run.has_sure_header:
            if is_clear and not is_restamped and not is_marked:
                return False
            own, other = self._place(run), next(filter(None, map(self._place, earlier[::-1])), None)
            if own and other and own != other:
                return True
            if is_clear:
                self._stamps_slices |= is_restamped
                self._marks_slices |= is_marked
            if not after_gap and (
                is_clear or (own and other) or not any(e.has_sure_header for e in earlier)
            ):
                return False
        is_ended = self._marks and self.is_marked_end(latest)
        if self._stamps_slices or self._stamps_nothing:
            return starts or is_ended
        if self.expects_marker() and run.first.opens and not after_gap:
            # Any of the three may be damaged.
            return is_restamped + starts + is_ended > 1
        return is_restamped or (starts and is_ended)

    def _first_slice(self, run: Run) -> bytes:
        return next(filter(self._syntax.is_slice, run.first.pieces if run.first.opens else ()), b"")

    def _place(self, run: Run) -> object:
        position = run.has_sure_header and self._order.peek([self._first_slice(run)])
        return position and position.identity
