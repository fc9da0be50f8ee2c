"""Boxes that are misnamed or do not fill their parent. Either can hide a part of the index."""

import re
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box, shown
from vld_jax.media.containers.faults import Fault, FlippedBit, Note, flip_between
from vld_jax.media.containers.parts import Oddity, Part

# By parent, the boxes without which a player shows other pictures
_NEEDED = {
    b"moov": b"mvhd trak mvex",
    b"trak": b"tkhd edts mdia",
    b"edts": b"elst",
    b"mdia": b"mdhd hdlr minf",
    b"minf": b"dinf stbl",
    b"dinf": b"dref",
    b"stbl": b"stsd stts ctts stss stsc stsz stz2 stco co64",
    b"mvex": b"trex",
    b"moof": b"traf",
    b"traf": b"tfhd tfdt trun",
    b"meta": b"hdlr pitm iloc iinf iref iprp idat",
    b"iinf": b"infe",
    b"iref": b"dimg",
    b"iprp": b"ipco ipma",
    b"ipco": b"ispe hvcC avcC irot imir clap",
}
# The standards' own names that are one bit from one of those
_REGISTERED = (b"trep", b"tref", b"stsh", b"stps", b"stsg", b"stsl", b"lhvC", b"vvcC", b"evcC")
_ROW_BYTES = {b"stts": 8, b"ctts": 8, b"stss": 4, b"stsc": 12, b"stco": 4, b"co64": 8}
_MOST_SEARCHED = 2**16  # Bytes


def box_faults(parent: Box) -> Iterator[Part]:
    """In this box and all below it."""
    needed, skip = _NEEDED[parent.kind].split(), _bytes_before_children(parent)
    end = parent.body + skip
    for child in parent.children(skip):
        end = child.end
        if child.kind in needed and child.kind in _NEEDED:
            yield from box_faults(child)
        elif _ends_with_box(child, needed):
            yield Fault(child.start, f"the {shown(child.kind)} box is too long, and hides another")
        elif fault := misnamed(child, needed) or _miscounted(child):
            yield fault
    yield from _missing_or_repeated(parent, [each.kind for each in parent.children(skip)])
    rest = parent.view.read(end, min(parent.end - end, _MOST_SEARCHED))
    if re.search(b"|".join([*needed, *_NEEDED]), rest):
        yield Fault(end, f"a box inside {shown(parent.kind)} is broken")
    elif any(rest):
        unnamed = Box.at(parent.view, end, parent.end)
        yield misnamed(unnamed, needed) or Note(end, f"stray bytes end {shown(parent.kind)}")


def _missing_or_repeated(parent: Box, kinds: list[bytes]) -> Iterator[Part]:
    if parent.kind == b"minf" and b"dinf" not in kinds:
        yield Oddity()
    if parent.kind == b"stbl" and any(kinds.count(each) > 1 for each in _NEEDED[b"stbl"].split()):
        yield Note(parent.start, "a track has one of its tables twice")


def misnamed(box: Box, kinds: list[bytes]) -> FlippedBit | None:
    if box.kind in kinds or box.kind in _REGISTERED:
        return None
    meant = {flip: kind for kind in kinds if (flip := flip_between(box.start + 4, box.kind, kind))}
    if not meant:
        return None
    reason = f"a box is named {shown(box.kind)}, and not {shown(next(iter(meant.values())))}"
    return FlippedBit(Fault(box.start + 4, reason), tuple(meant))


def _miscounted(box: Box) -> FlippedBit | None:
    """Players refuse a file that lacks some of these entries."""
    if box.kind in _ROW_BYTES:
        count = max(box.end - box.body - 8, 0) // _ROW_BYTES[box.kind]
    elif box.kind not in (b"stsd", b"dref") or not (count := len(list(box.children(8)))):
        return None
    stated = box.view.read(box.body + 4, 4)
    flip = flip_between(box.body + 4, stated, (count % 2**32).to_bytes(4))
    if not flip or int.from_bytes(stated) < count:
        return None
    return FlippedBit(Fault(flip.offset, f"the {shown(box.kind)} box has a wrong count"), (flip,))


def _bytes_before_children(box: Box) -> int:
    if box.kind == b"iinf":
        return 8 if any(box.view.read(box.body, 1)) else 6
    return 4 if box.kind in (b"meta", b"iref") else 0


def _ends_with_box(box: Box, kinds: list[bytes]) -> bool:
    """A wrong bit in its size can make it swallow its neighbours. Editors do that on purpose."""
    if box.kind in (b"free", b"skip", b"udta", b"uuid", b"meta"):
        return False
    size = box.end - box.start
    shorter = (size ^ 1 << bit for bit in range(3, size.bit_length()) if size >> bit & 1)
    inner = (Box.at(box.view, box.start + each, box.end) for each in shorter if each >= 8)
    return any(each.kind in kinds and each.body <= each.end <= box.end for each in inner)
