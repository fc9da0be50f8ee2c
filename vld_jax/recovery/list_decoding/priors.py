"""Intact pictures, from which the reader learns the priors of the bins before it searches."""

import collections
import contextlib
import dataclasses

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Nals, Sets, Syntax, updated
from vld_jax.media.bitstream.reading import MOST_PADDING

ALIGNMENT_PADDING = 3  # Cameras that pad do so to a multiple of four, at least.
_BYTES_A_KIND = 2**17
_MOST_EXAMINED = 32  # Pictures, for their padding
_ENOUGH_SLICES = 4  # To rule padding out


@dataclasses.dataclass
class _Examples:
    pictures: list[tuple[Sets, Nals]] = dataclasses.field(default_factory=list)
    size: int = 0
    priors: np.ndarray | None = None
    learnt: int = 0


class PriorLearner:
    """It keeps the first few pictures of each kind, and reads them only when asked."""

    def __init__(self) -> None:
        self._examples: dict[object, _Examples] = collections.defaultdict(_Examples)
        self._unexamined: list[tuple[Syntax, Sets, Nals]] = []
        self._padding = self._examined = 0
        self.familiar: set[bytes] = set()  # NAL unit headers and parameter sets

    def add(self, syntax: Syntax, sets: Sets, unit: Nals) -> None:
        examples = self._examples_like(syntax, sets := updated(sets, unit), unit)
        if examples.size < _BYTES_A_KIND and len(self._examples) < 64:
            examples.size += sum(map(len, unit)) + 256
            examples.pictures.append((sets, unit))
            if len(self._unexamined) + self._examined < _MOST_EXAMINED:
                self._unexamined.append((syntax, sets, unit))
            self.familiar.update(filter(syntax.is_parameter_set, unit))
        self.familiar.update(nal[: syntax.header_size] for nal in unit)

    def priors_for(self, syntax: Syntax, sets: Sets, unit: Nals) -> np.ndarray:
        examples = self._examples_like(syntax, updated(sets, unit), unit)
        if examples.priors is None:
            examples.priors = syntax.slice_reader(sets, ()).priors
        for own_sets, intact in examples.pictures[examples.learnt :]:
            for nal in filter(syntax.is_slice, intact):
                with contextlib.suppress(Malformed, Unsupported):
                    reader = syntax.slice_reader(own_sets, ())
                    reader.priors = examples.priors
                    reader.learn(nal, _BYTES_A_KIND)
                    examples.priors = reader.priors
        examples.learnt = len(examples.pictures)
        return examples.priors

    def padding(self) -> int | None:
        """The most that this sender puts after a slice. None while it is too early to say."""
        for syntax, sets, unit in self._unexamined:
            lenient = sets.copy()
            lenient.padding = MOST_PADDING
            verdict = syntax.check_picture(unit, lenient, whole=False)
            if not (verdict.rejected or verdict.abstention):
                self._examined, self._padding = (
                    self._examined + 1,
                    max(self._padding, verdict.padding),
                )
        self._unexamined = []
        if self._padding:
            return max(2 ** self._padding.bit_length() - 1, ALIGNMENT_PADDING)
        return 0 if self._examined >= _ENOUGH_SLICES else None

    def _examples_like(self, syntax: Syntax, sets: Sets, unit: Nals) -> _Examples:
        """A photo's tiles may each have their own parameter sets, but are of one size."""
        window = next((sps.window for sps in sets.sequence.values()), None)
        is_key = any(map(syntax.is_random_access, filter(syntax.is_slice, unit)))
        return self._examples[syntax, window, is_key]
