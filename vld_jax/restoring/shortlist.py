"""Under CAVLC, dozens of wrong repairs are valid streams. Only the likeliest are worth decoding."""

from collections.abc import Sequence

from vld_jax.bitstream.codec import Codec, Nals, Sets
from vld_jax.cores import parallel_map

# Chosen on the training clips. With 16, `fast` is right as often as with all, and errs less badly.
LENGTH = 16


def shortlist(units: Sequence[Nals], sets: Sets, codec: Codec) -> list[int]:
    """The indexes, in order, of the versions of an access unit that read most like an encoder's."""
    if sets.is_arithmetic:
        return list(range(len(units)))
    found = evidence_of(units, sets, codec)
    return sorted(sorted(range(len(units)), key=lambda at: -found[at])[:LENGTH])


def evidence_of(units: Sequence[Nals], sets: Sets, codec: Codec) -> list[float]:
    """In bits, from the slices in which the versions differ."""
    shared = set(units[0]).intersection(*units[1:])

    def evidence(unit: Nals) -> float:
        own = (nal for nal in unit if codec.is_slice(nal) and nal not in shared)
        return sum(
            codec.check_picture([nal], sets, whole=False, gather_evidence=True).evidence
            for nal in own
        )

    return parallel_map(evidence, units)
