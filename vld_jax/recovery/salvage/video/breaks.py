"""Where a recording ends and an older one begins. A card's free space still holds those."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from PIL import Image

from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.decode import decode_last
from vld_jax.recovery.archive.video.scanner import Found, Scanner

_BLANK = re.compile(b"\0{256}|\xff{256}")  # What a bad disk leaves
_LONGEST_HOLE = 2**22  # Bytes that are searched for that
_THUMBNAIL = 16, 16
_SAME_SCENE = 0.5  # The least correlation of two key pictures
_KEYS_COMPARED = 3


def own_count(view: FileView, track: Track, found: Sequence[Found]) -> int:
    """How many of the pictures belong to the recording that they begin with.

    It ends where the stream breaks, if no blank hole explains that and another scene follows.
    """
    syntax, find_gap = track.syntax, track.codec.storage.gap_finder(track.sets)
    scanner = Scanner(view, track)
    keys, breaks = list[int](), list[int]()
    for number, each in enumerate(found):
        nals = _nals(scanner, each) if each.is_intact else []
        if not nals or find_gap(nals):
            breaks.append(number)
        elif any(map(syntax.is_random_access, nals)):
            keys.append(number)
    judged = 0
    for number in breaks:
        before = [key for key in keys if key < number][-_KEYS_COMPARED:]
        after = next((key for key in keys if key > number), None)
        if not before or after is None or after == judged:
            continue
        judged = after
        if not _has_blank(view, found, number):
            scenes = [_scene(scanner, found[key]) for key in (*before, after)]
            *usual, across = itertools.starmap(_likeness, itertools.pairwise(scenes))
            if across < _SAME_SCENE * min([1.0, *usual]):
                return number
    return len(found)


def _nals(scanner: Scanner, found: Found) -> list[bytes]:
    return scanner.nals(scanner.sample(found))


def _has_blank(view: FileView, found: Sequence[Found], number: int) -> bool:
    start = found[number - 1].end
    end = next((each.offset for each in found[number:] if each.is_intact), view.size)
    return bool(_BLANK.search(view.read_around_faults(start, min(end - start, _LONGEST_HOLE))[0]))


def _scene(scanner: Scanner, key: Found) -> np.ndarray | None:
    track = scanner.track
    decoded = decode_last([[*track.sets, *_nals(scanner, key)]], track.syntax)
    if not decoded:
        return None
    small = Image.fromarray(decoded.picture().y).resize(_THUMBNAIL, Image.Resampling.BOX)
    return np.asarray(small, np.float64).ravel()


def _likeness(first: np.ndarray | None, second: np.ndarray | None) -> float:
    """A picture that is flat, or does not decode, may be of any scene."""
    if first is None or second is None or not (first.std() > 1 and second.std() > 1):
        return 1.0
    return float(np.corrcoef(first, second)[0, 1])
