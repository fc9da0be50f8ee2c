"""Whether a flow's wrong UDP checksums mean damage.

A sending host captures its packets before the network card fills the checksums in.
"""

import itertools
from collections.abc import Iterable, Sequence

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets
from vld_jax.support.errors import InputError

_SAMPLE = 16  # Pictures


def checksums_mean_damage(
    flow: Flow, unchecked: Iterable[PicturePackets], spare_sets: Sequence[bytes]
) -> bool:
    """`unchecked` are the flow's pictures as they came. They are read only if need be."""
    counts = flow.counts
    if counts["good fcs"]:
        return counts["good fcs, bad checksum"] < counts["good fcs"] / 2
    if counts["good"] >= counts["bad"] / 50 or counts["bad fcs"]:
        return True
    rejected, passed = _count_verdicts(unchecked, spare_sets, flow.codec.syntax)
    if rejected or passed:
        return rejected > passed
    return counts["damaged keys"] > 1 or counts["one error"] >= counts["bad"] / 10


def _count_verdicts(
    pictures: Iterable[PicturePackets], spare: Sequence[bytes], syntax: Syntax
) -> tuple[int, int]:

    sets, rejected, passed = syntax.parameter_sets(spare), 0, 0
    for picture in itertools.islice(pictures, _SAMPLE):
        unit = [nal for run in picture.runs if run.whole for nal in run.nals()]
        try:
            verdict = syntax.check_picture(unit, sets)
            sets.update(unit)
        except InputError:
            continue
        if not (verdict.abstention or picture.may_lack_slices):
            rejected, passed = rejected + verdict.rejected, passed + (not verdict.rejected)
    return rejected, passed
