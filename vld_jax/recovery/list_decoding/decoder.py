"""List decoding from end to end: a source searches for survivors, and one rule chooses among them.

The receiver and the archive are each a `CandidateSource`.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, Protocol, TypeVar

from vld_jax.recovery.list_decoding.judge import ONLY, Judge, UnitWith

Error = TypeVar("Error")  # How a source names one damaged place
Option = TypeVar("Option")  # And one way to repair it

EVIDENCE = "evidence"
_RULED_OUT = 12.0  # Bits of evidence behind the likeliest survivor
_MOST_DECODED = 48  # Of the survivors that have evidence


@dataclasses.dataclass(frozen=True)
class Survivors(Generic[Option]):
    """The candidates for one error that the search has left. On a tie, the earlier one wins."""

    options: Sequence[Option]
    checked: bool = True  # False if the slice check abstained. They must then decode in full.
    evidence: Sequence[float] | None = None  # In bits, for each, if the search weighed them
    is_complete: bool = True  # False if a candidate that was not tried might survive too
    deadline: float = math.inf  # For decoding them, by `time.monotonic`


@dataclasses.dataclass(frozen=True)
class Decision(Generic[Option]):
    option: Option | None  # None if no survivor will do
    decided_by: str | None = None
    decoded: int | None = None  # How many were decoded for it


class CandidateSource(Protocol[Error, Option]):
    """Knows which bits of one picture may be wrong."""

    def search(self) -> Iterator[tuple[Error, Survivors[Option]]]:
        """Each error is settled before the next is asked for."""

    def unit_with(self, error: Error, option: Option) -> list[bytes]:
        """The access unit with this option in place, and the best so far for the other errors."""

    def settle(self, error: Error, decision: Decision[Option]) -> None: ...


def list_decode(source: CandidateSource[Error, Option], judge: Callable[[], Judge]) -> None:
    """Each error is decided with the others held still, so their costs add and do not multiply.

    `judge` is called only when the survivors have to be compared.
    """
    for error, survivors in source.search():
        source.settle(error, decide(survivors, functools.partial(source.unit_with, error), judge))


def decide(
    survivors: Survivors[Option], unit_with: UnitWith[Option], judge: Callable[[], Judge]
) -> Decision[Option]:
    options = survivors.options
    if survivors.evidence is not None:
        options = _likeliest(options, survivors.evidence)
        if len(options) == 1:
            is_only = len(survivors.options) == 1 and survivors.is_complete
            return Decision(options[0], ONLY if is_only else EVIDENCE)
    choice, decoded = judge().choose(options, unit_with, survivors.checked, survivors.deadline)
    return Decision(choice[0], choice[1], decoded) if choice else Decision(None, None, decoded)


def _likeliest(options: Sequence[Option], evidence: Sequence[float]) -> list[Option]:
    ranked = sorted(zip(options, evidence, strict=True), key=lambda pair: -pair[1])
    return [option for option, bits in ranked if bits > ranked[0][1] - _RULED_OUT][:_MOST_DECODED]
