"""Intact pictures, from which the reader learns an encoder's habits before it searches."""

import collections
import contextlib
import dataclasses

import numpy as np

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.codec import Codec, Nals, Sets, updated
from vld_jax.bitstream.reading import MOST_PADDING

ALIGNMENT_PADDING = 3  # Cameras that pad do so to a multiple of four, at least.
_BYTES_A_KIND = 2**17
_ENOUGH_SLICES = 4  # To rule padding out


@dataclasses.dataclass
class _Course:
    pictures: list[tuple[Sets, Nals]] = dataclasses.field(default_factory=list)
    size: int = 0
    habits: np.ndarray | None = None
    learnt: int = 0


class Lessons:
    """It keeps the first few pictures of each kind, and reads them only when asked."""

    def __init__(self) -> None:
        self._courses: dict[object, _Course] = collections.defaultdict(_Course)
        self._unexamined: list[tuple[Codec, Sets, Nals]] = []
        self._padding = self._examined = 0
        self.familiar: set[bytes] = set()  # NAL unit headers and parameter sets

    def add(self, codec: Codec, sets: Sets, unit: Nals) -> None:
        course = self._course(codec, sets := updated(sets, unit), unit)
        if course.size < _BYTES_A_KIND and len(self._courses) < 64:
            course.size += sum(map(len, unit)) + 256
            course.pictures.append((sets, unit))
            self._unexamined += [(codec, sets, unit)] * (
                len(self._unexamined) + self._examined < 32
            )
            self.familiar.update(filter(codec.is_parameter_set, unit))
        self.familiar.update(nal[: codec.header_size] for nal in unit)

    def habits_for(self, codec: Codec, sets: Sets, unit: Nals) -> np.ndarray:
        course = self._course(codec, updated(sets, unit), unit)
        if course.habits is None:
            course.habits = codec.slice_reader(sets, ()).habits
        for own_sets, intact in course.pictures[course.learnt :]:
            for nal in filter(codec.is_slice, intact):
                with contextlib.suppress(Malformed, Unsupported):
                    reader = codec.slice_reader(own_sets, ())
                    reader.habits = course.habits
                    reader.learn(nal, _BYTES_A_KIND)
                    course.habits = reader.habits
        course.learnt = len(course.pictures)
        return course.habits

    def padding(self) -> int | None:
        """The most that this sender puts after a slice. None while it is too early to say."""
        for codec, sets, unit in self._unexamined:
            lenient = sets.copy()
            lenient.padding = MOST_PADDING
            verdict = codec.check_picture(unit, lenient, whole=False)
            if not (verdict.rejected or verdict.abstention):
                self._examined, self._padding = (
                    self._examined + 1,
                    max(self._padding, verdict.padding),
                )
        self._unexamined = []
        if self._padding:
            return max(2 ** self._padding.bit_length() - 1, ALIGNMENT_PADDING)
        return 0 if self._examined >= _ENOUGH_SLICES else None

    def _course(self, codec: Codec, sets: Sets, unit: Nals) -> _Course:
        """A photo's tiles may each have their own parameter sets, but are of one size."""
        window = next((sps.window for sps in sets.sequence.values()), None)
        is_key = any(map(codec.is_random_access, filter(codec.is_slice, unit)))
        return self._courses[codec, window, is_key]
