"""What a Matroska file says about its tracks (RFC 9559, 5.1.4)."""

import dataclasses
from collections.abc import Iterator

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.annex_b import START_CODE, split_nals
from vld_jax.media.containers.ebml import Element
from vld_jax.media.containers.faults import Broken, Fault, FlippedBit, flip_between
from vld_jax.media.containers.framing import SHORT_START_CODE, has_lengths
from vld_jax.media.containers.parts import OtherTrack, Part, Track, Unread, configured_track

_ENTRY, _NUMBER, _TYPE, _CODEC, _PRIVATE, _PICTURE = 0xAE, 0xD7, 0x83, 0x86, 0x63A2, 0xE0
_ENCODINGS, _ENCODING, _SCOPE = 0x6D80, 0x6240, 0x5032
_COMPRESSION, _ALGORITHM, _STRIPPED = 0x5034, 0x4254, 0x4255
_VIDEO, _SOUND, _COMPLEX = 1, 2, 3
_HEADER_STRIPPING, _OF_BLOCKS, _OF_PRIVATE = 3, 1, 2
_BROKEN = "a track's description is broken"


@dataclasses.dataclass
class Description:
    track: Track | Unread | None  # None for what is not video
    stripped: bytes = b""  # From the start of each sample
    knows_framing: bool = True
    is_sound: bool = False

    def track_for(self, data: bytes) -> Track:
        """Without a record, the first block shows whether lengths or start codes are used."""
        assert isinstance(self.track, Track)
        if not self.knows_framing:
            has_codes = data.startswith((START_CODE, SHORT_START_CODE)) and not has_lengths(data, 4)
            self.track = dataclasses.replace(self.track, length_size=0 if has_codes else 4)
            self.knows_framing = True
        return self.track


def read_descriptions(tracks: Element, found: dict[int, Description]) -> Iterator[Part]:
    """Fills in `found`, by the number that a block names."""
    for entry in tracks.children():
        if entry.kind != _ENTRY:
            continue
        # A player gives up on the file if any of these do not fit their parent.
        for child in list(entry.children()):
            if child.kind == _PICTURE:
                list(child.children())
        kind, name = entry.number(_TYPE), entry.value(_CODEC).rstrip(b"\0")[:40]
        codec = next((each for each in CODECS if each.storage.matroska_name == name), None)
        shown, description = repr(name)[1:], Description(None, is_sound=kind == _SOUND)
        if fault := _misnamed_codec(entry):
            yield fault
        elif (codec and kind not in (_VIDEO, _COMPLEX)) or (kind == _VIDEO and not name):
            raise Broken(entry.start, _BROKEN)
        elif codec:
            description = _describe(entry, codec)
        elif kind == _VIDEO:
            description = Description(Unread(f"its video is {shown}, which vld does not read"))
        if kind in (_VIDEO, _SOUND) and not isinstance(description.track, Track):
            yield OtherTrack("video" if kind == _VIDEO else "sound", shown)
        found[entry.number(_NUMBER)] = description


def _misnamed_codec(entry: Element) -> FlippedBit | None:
    name = entry.find(_CODEC)
    for codec in CODECS:
        meant = codec.storage.matroska_name
        if name and (flip := flip_between(name.body, name.value()[: len(meant)], meant)):
            return FlippedBit(Fault(name.body, "the codec's name is broken"), (flip,))
    return None


def _describe(entry: Element, codec: Codec) -> Description:
    encoding, stripped, scope = entry.find(_ENCODINGS, _ENCODING), b"", _OF_BLOCKS
    if encoding:
        if encoding.number(_COMPRESSION, _ALGORITHM) != _HEADER_STRIPPING:
            return Description(Unread("its video is encrypted, or compressed once more"))
        stripped, scope = encoding.value(_COMPRESSION, _STRIPPED), encoding.number(_SCOPE) or scope
    private, before = entry.find(_PRIVATE), stripped if scope & _OF_PRIVATE else b""
    record = before + entry.value(_PRIVATE)
    stripped = stripped if scope & _OF_BLOCKS else b""
    if not private or not record or record.startswith((START_CODE, SHORT_START_CODE)):
        sets = tuple(filter(codec.syntax.is_parameter_set, split_nals(record)))
        return Description(Track((entry.start,), codec, sets), stripped, knows_framing=False)
    try:
        track = configured_track((entry.start,), codec, record, private.body - len(before))
    except Malformed:
        raise Broken(entry.start, _BROKEN) from None
    return Description(track, stripped)
