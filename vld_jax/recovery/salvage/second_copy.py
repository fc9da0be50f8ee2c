"""Taking the good parts of another damaged copy of the same file."""

from collections.abc import Callable, Iterator

import numpy as np

from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.support.errors import InputError

_SAME_STRETCH = 64  # Bytes between differences. Garbage agrees with the truth here and there.
_MOST_STRETCHES = 2000
_SECTOR_BYTES = 256  # From this length on, one repeated byte is what a bad disk leaves.


def take_good_parts(
    view: PatchedView, copy: FileView, name: str, check: Callable[[], Tally]
) -> int:
    """Returns how many bytes were taken. `check` reads the view as it then is."""
    stretches = list(_differences(view, copy, name))
    if copy.size > view.size:
        stretches.append(range(view.size, copy.size))
        view.patches[stretches[-1]], view.size = (
            lambda *at: copy.read_around_faults(*at)[0],
            copy.size,
        )
    undecided = []
    for stretch in (each for each in stretches if each not in view.patches):
        own, other = (_is_blank(each, stretch) for each in (view, copy))
        if own and not other:
            view.patches[stretch] = lambda *at: copy.read_around_faults(*at)[0]
        elif not other:
            undecided.append(stretch)
    best, has_gained = _merit(check()), True
    # A broken index hides the faults behind it, so a stretch may help only in a later round.
    while has_gained and best[1]:
        has_gained = False
        for stretch in (each for each in undecided if each not in view.patches):
            view.patches[stretch] = lambda *at: copy.read_around_faults(*at)[0]
            if (merit := _merit(check())) > best:
                best, has_gained = merit, True
            else:
                del view.patches[stretch]
    return sum(len(each) for each in stretches if each in view.patches)


def _merit(tally: Tally) -> tuple[int, int, int]:
    """Of two holes in one slice, filling the first only moves the fault further on."""
    return tally.intact, -tally.fault_count, sum(fault.offset for fault in tally.faults)


def _is_blank(view: FileView, stretch: range) -> bool:
    data, unreadable = view.read_around_faults(stretch.start, min(len(stretch), CHUNK_BYTES))
    return bool(unreadable) or (len(data) >= _SECTOR_BYTES and not data.strip(data[:1]))


def _differences(view: FileView, copy: FileView, name: str) -> Iterator[range]:
    size, found, alike = min(view.size, copy.size), list[range](), 0
    for start in range(0, size, CHUNK_BYTES):
        count = min(CHUNK_BYTES, size - start)
        own, other = (
            np.frombuffer(e.read_around_faults(start, count)[0], np.uint8) for e in (view, copy)
        )
        at = start + np.flatnonzero(own != other)
        alike += int(np.count_nonzero((own == other) & (own != 0)))
        for run in np.split(at, np.flatnonzero(np.diff(at) > _SAME_STRETCH) + 1) if len(at) else ():
            is_joined = found and run[0] - found[-1].stop <= _SAME_STRETCH
            found.append(range(found.pop().start if is_joined else int(run[0]), int(run[-1]) + 1))
        if len(found) > _MOST_STRETCHES:
            break
    if len(found) > _MOST_STRETCHES or alike < size // 16:
        raise InputError(f"{name}: it is no copy of the same file, or its bytes are shifted")
    return iter(found)
