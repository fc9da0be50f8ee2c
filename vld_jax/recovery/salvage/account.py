"""What became of each byte of a salvaged recording."""

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.salvage.results import Account, Salvaged


def settle(
    view: FileView,
    result: Salvaged,
    end: int,
    kept: ByteSet,
    concealed: ByteSet,
    structure: ByteSet,
) -> None:
    """A byte counts for the first set that has it. The caller has reported all from `end` on."""
    left, sizes = ByteSet([range(view.size)]), []
    for own in (kept, concealed, structure, ByteSet([range(end, view.size)])):
        rest = left - own
        sizes.append(left.size - rest.size)
        left = rest
    kept_size, concealed_size, structure_size, tail = sizes
    unknown = sum(_without_padding(view, each) for each in left.stretches)
    result.account = Account(
        kept_size, concealed_size, structure_size, left.size - unknown, unknown + tail
    )
    if unknown:
        result.lost.append(f"{unknown:,} bytes that belong to no sample that could be found")


def _without_padding(view: FileView, stretch: range) -> int:
    """The bytes of it that are not zeros at the ends of its chunks."""
    starts = range(stretch.start, stretch.stop, CHUNK_BYTES)
    chunks = (view.read_around_faults(at, min(CHUNK_BYTES, stretch.stop - at))[0] for at in starts)
    return sum(len(each.strip(b"\0")) for each in chunks)
