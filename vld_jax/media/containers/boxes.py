"""The boxes of MP4, MOV and HEIF (ISO/IEC 14496-12)."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.parts import Track, configured_track
from vld_jax.media.containers.view import CHUNK_BYTES, Fields, FileView

_NAME = re.compile(b"[ -~\xa9][ -~]{3}")
_FRAGMENT = re.compile(b"moof\0\0\0\x10mfhd")
_MOST_CHILDREN = 2**17
_LONGEST_CONFIGURATION = 2**20


def is_name(kind: bytes) -> bool:
    return bool(_NAME.fullmatch(kind))


def one_bit_apart(first: bytes, second: bytes) -> bool:
    return (int.from_bytes(first) ^ int.from_bytes(second)).bit_count() == 1


def shown(kind: bytes) -> str:
    return repr(kind)[1:]


@dataclasses.dataclass(frozen=True)
class Box:
    view: FileView
    kind: bytes
    start: int
    body: int
    end: int  # As it claims
    _known: dict[int, list["Box"]] = dataclasses.field(default_factory=dict, compare=False)

    @classmethod
    def at(cls, view: FileView, start: int, parent_end: int) -> "Box":
        head = view.read(start, 8)
        size, body = int.from_bytes(head[:4]), start + 8
        if size == 1:
            size, body = int.from_bytes(view.read(start + 8, 8)) or 1, start + 16
        return cls(view, head[4:8], start, body, start + size if size else parent_end)

    def fields(self) -> Fields:
        return Fields(self.view, self.body, self.end, f"the {shown(self.kind)} box")

    def children(self, skip: int = 0) -> Iterator["Box"]:
        """As players do, it stops at what is no box. `box_faults` tells whether that matters."""
        if skip not in self._known:
            self._known[skip] = list(self._read_children(self.body + skip))
        return iter(self._known[skip])

    def _read_children(self, at: int) -> Iterator["Box"]:
        for count in itertools.count():
            if at + 8 > self.end:
                return
            child = Box.at(self.view, at, self.end)
            if not (is_name(child.kind) and child.body <= child.end <= self.end):
                return
            if count > _MOST_CHILDREN:
                raise Broken(at, f"{shown(self.kind)} holds over {_MOST_CHILDREN:,} boxes")
            yield child
            at = child.end

    def each(self, kind: bytes, skip: int = 0) -> Iterator["Box"]:
        return (child for child in self.children(skip) if child.kind == kind)

    def find(self, *kinds: bytes, skip: int = 0) -> "Box | None":
        return next((child for child in self.children(skip) if child.kind in kinds), None)

    def child(self, *kinds: bytes, skip: int = 0) -> "Box":
        if found := self.find(*kinds, skip=skip):
            return found
        raise Broken(self.start, f"the {shown(self.kind)} box lacks its {shown(kinds[0])} box")


def outer_box_at(view: FileView, start: int) -> Box | None:
    """None if that is no box. Only the data and the index may be cut off."""
    with contextlib.suppress(Broken):
        box = Box.at(view, start, view.size)
        fits = box.end <= view.size or box.kind in (b"mdat", b"moov")
        return box if is_name(box.kind) and box.body <= box.end and fits else None
    return None


def next_fragment(view: FileView, start: int) -> int:
    """Where the next `moof` box begins, or else the file's end."""
    for at in range(start, view.size, CHUNK_BYTES):
        if found := _FRAGMENT.search(view.read_around_faults(at + 4, CHUNK_BYTES + 12)[0]):
            return at + found.start()
    return view.size


def coded_track(owner: Box, kind: bytes, properties: list[Box], is_sequence: bool) -> Track | None:
    """From a sample entry's or an item's type and boxes. None for a codec that we do not read."""
    codecs = {codec.storage.configuration_box: codec for codec in CODECS}
    box = next((each for each in properties if each.kind in codecs), None)
    codec = next((each for each in CODECS if kind in each.storage.sample_entries), None)
    if (
        box
        and not codec
        and any(one_bit_apart(kind, n) for n in codecs[box.kind].storage.sample_entries)
    ):
        raise Broken(box.start, f"the codec's name has become {shown(kind)}")
    if not codec:
        return None
    if not box or box.kind != codec.storage.configuration_box:
        raise Broken(
            owner.start, f"the {shown(codec.storage.configuration_box)} box is missing or broken"
        )
    record = box.view.read(box.body, min(box.end - box.body, _LONGEST_CONFIGURATION))
    if not record:  # The parameter sets are then in the samples.
        return Track((box.start,), codec, length_size=4, is_sequence=is_sequence)
    try:
        track = configured_track((box.start,), codec, record, box.body)
    except Malformed as fault:
        raise Broken(box.body + fault.offset, f"the {shown(box.kind)} box is broken") from None
    return dataclasses.replace(track, is_sequence=is_sequence)


def data_is_elsewhere(owner: Box, index: int, skip: int = 0) -> bool:
    """Whether this data reference names another file. Its flag alone is often wrong."""
    references = (information := owner.find(b"dinf", skip=skip)) and information.find(b"dref")
    entry = references and next(itertools.islice(references.children(8), index - 1, None), None)
    if not entry or entry.end <= entry.body + 4 or entry.fields().number(4) & 1:
        return False
    return any(entry.view.read(entry.body + 4, min(entry.end - entry.body - 4, 1024)))
