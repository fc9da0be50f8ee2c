"""Under CAVLC, dozens of wrong repairs are valid streams. Some read more like an encoder's."""

import statistics
from collections.abc import Sequence

from vld_jax.media.bitstream.codec import Nals, Sets, Syntax
from vld_jax.support.cores import parallel_map

# Bits. Most flips leave the evidence as it was. One that lowers it more has put the reader out of
# step, and a model may like the smooth garbage that follows. Chosen on the validation clips.
_SLACK = 1.0


def shortlist(units: Sequence[Nals], sets: Sets, syntax: Syntax, length: int) -> dict[int, float]:
    """By index, the bits of evidence for an access unit's likeliest versions, best first."""
    shared = set(units[0]).intersection(*units[1:])

    def evidence(unit: Nals) -> float:
        own = (nal for nal in unit if syntax.is_slice(nal) and nal not in shared)
        return sum(
            syntax.check_picture([nal], sets, whole=False, gather_evidence=True).evidence
            for nal in own
        )

    found = parallel_map(evidence, units)
    least = statistics.median(found) - _SLACK
    best = sorted(range(len(units)), key=lambda at: -found[at])[:length]
    return {at: found[at] for at in best if found[at] >= least}
