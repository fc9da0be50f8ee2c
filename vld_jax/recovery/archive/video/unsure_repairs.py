"""Repairs of slices that may add a wrong bit, and that are therefore not made."""

import bisect
import collections
import dataclasses
from collections.abc import Mapping

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.parts import Sample
from vld_jax.recovery.archive.video.scan import CheckedSample, Step
from vld_jax.recovery.archive.video.slice_repair import Attempt

Stretch = tuple[int, int]  # The first offset and the last

# Set by hand on the trials of benchmarks/archive_trials.py and benchmarks/archive_sweeps.py.
_WIDESPREAD = 1 / 8  # From this share of failing pictures on, one cause is suspected.
_FEWEST_FOR_A_PATTERN = 3  # Like repairs, or failing pictures, that are no coincidence
_GIVEN_UP_AFTER = 8  # Pictures without a repair
_LEAST_SUCCESS = 0.75  # The share of them that must be repaired, if each has its own wrong bit
_CHOICE = "; several repairs fit, and --guess lets the model choose"
_RIVALS = "; a wrong bit outside the picture would explain it as well"
_HABIT = "; many pictures have the same fault, so it was written that way"
_COMMON_CAUSE = "; too many pictures fail for each to have its own wrong bit"


class UnsureRepairs:
    def __init__(self) -> None:
        self._reasons: dict[Stretch, str] = {}
        self._withheld: set[Stretch] = set()
        self._repaired: dict[int, Stretch] = {}  # By the offset of each repair, its picture
        self._choices: set[int] = set()
        self._patterns: dict[tuple[int, int], list[int]] = collections.defaultdict(list)
        self._failing: dict[
            Stretch, bool
        ] = {}  # Pictures with a bad slice: whether it was repaired
        self._successes = 0

    def withhold(self, picture: CheckedSample) -> None:
        self._withheld.add(_stretch(picture.sample))
        self._reasons[_stretch(picture.sample)] = _RIVALS

    def unless_withheld(self, step: Step) -> Step:
        if isinstance(step, CheckedSample) and _stretch(step.sample) in self._withheld:
            return dataclasses.replace(step, faults=[])
        return step

    def add(self, attempt: Attempt) -> None:
        sample, stretch = attempt.picture.sample, _stretch(attempt.picture.sample)
        if attempt.picture.faults[0].kind is FaultKind.SLICE and stretch not in self._failing:
            self._failing[stretch] = bool(attempt.repairs)
            self._successes += bool(attempt.repairs)
        for repair in attempt.repairs:
            self._repaired[repair.offset] = stretch
            self._choices |= set() if repair.is_sure else {repair.offset}
            for edge in (sample.offset(0), sample.offset(len(sample.data))):
                self._patterns[repair.offset - edge, repair.mask].append(repair.offset)

    def has_common_cause(self, pictures: int) -> bool:
        """A few short slices can be made to fit wrong parameters, but most cannot."""
        failures = len(self._failing) - self._successes
        return failures >= max(_GIVEN_UP_AFTER, _WIDESPREAD * pictures) and self._is_unsuccessful

    @property
    def _is_unsuccessful(self) -> bool:
        return self._successes < _LEAST_SUCCESS * len(self._failing)

    def to_take_back(self, pictures: int, may_guess: bool) -> set[int]:
        """The offsets of the repairs that should be taken back."""
        found = {} if may_guess else dict.fromkeys(self._choices, _CHOICE)
        # Rot falls anywhere, and not on the same bit of each picture.
        for offsets in self._patterns.values():
            if len(offsets) >= _FEWEST_FOR_A_PATTERN and 2 * len(offsets) > len(self._repaired):
                found |= dict.fromkeys(offsets, _HABIT)
        is_widespread = len(self._failing) >= max(_FEWEST_FOR_A_PATTERN, _WIDESPREAD * pictures)
        if is_widespread and self._is_unsuccessful:
            found |= dict.fromkeys(self._repaired, _COMMON_CAUSE)
        self._reasons |= {self._repaired[offset]: reason for offset, reason in found.items()}
        return set(found)

    def explain(self, faults: list[Fault], other_reasons: Mapping[Stretch, str]) -> list[Fault]:
        reasons = {**other_reasons, **self._reasons}
        stretches = sorted(reasons)

        def reason_for(fault: Fault) -> str:
            index = bisect.bisect_right(stretches, (fault.offset, 2**63)) - 1
            is_inside = fault.place and index >= 0 and fault.offset <= stretches[index][1]
            return reasons[stretches[index]] if is_inside else ""

        return [dataclasses.replace(each, reason=each.reason + reason_for(each)) for each in faults]


def _stretch(sample: Sample) -> Stretch:
    return sample.offset(0), sample.offset(len(sample.data) - 1)
