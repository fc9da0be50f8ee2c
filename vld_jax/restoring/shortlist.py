"""Under CAVLC, dozens of wrong repairs are valid streams. Some read more like an encoder's."""

from collections.abc import Sequence

from vld_jax.bitstream.codec import Codec, Nals, Sets
from vld_jax.cores import parallel_map


def shortlist(units: Sequence[Nals], sets: Sets, codec: Codec, length: int) -> dict[int, float]:
    """By index, the bits of evidence for an access unit's likeliest versions, best first."""
    shared = set(units[0]).intersection(*units[1:])

    def evidence(unit: Nals) -> float:
        own = (nal for nal in unit if codec.is_slice(nal) and nal not in shared)
        return sum(
            codec.check_picture([nal], sets, whole=False, gather_evidence=True).evidence
            for nal in own
        )

    found = enumerate(parallel_map(evidence, units))
    return dict(sorted(found, key=lambda pair: -pair[1])[:length])
