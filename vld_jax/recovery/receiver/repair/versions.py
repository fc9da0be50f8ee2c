"""The fragments of a slice, with a set of candidates for each damaged packet."""

import dataclasses
import itertools

import numpy as np

from vld_jax.recovery.list_decoding.candidate_sets import CandidateSet, SliceVersions
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet
from vld_jax.recovery.receiver.pictures.carriers import Run

_ORDER_NUMBER_SIZE = 2


@dataclasses.dataclass
class Slot(CandidateSet):
    """A damaged packet's place in the NAL unit."""

    packet: Packet
    start: int
    end: int
    options: list[Candidate]  # No two of them with the same piece
    offsets: np.ndarray
    tried: set[int] = dataclasses.field(default_factory=set)

    def piece(self, option: int) -> bytes:
        return _piece(self.packet, self.options[option]) or b""


class Versions(SliceVersions):
    """`base` holds the damaged packets as they came. The others have their one candidate."""

    def __init__(self, run: Run) -> None:
        self.slots: list[Slot] = []
        pieces, size = [], 0
        for packet in run.packets:
            piece = _piece(packet, packet.current) or b""
            if not packet.certain and len(packet.candidates) > 1:
                as_received = _piece(packet, packet.received)
                piece = as_received if as_received and len(as_received) == len(piece) else piece
                self.slots.append(_slot(packet, piece, size))
            pieces.append(piece)
            size += len(piece)
        super().__init__(b"".join(pieces), self.slots)
        sure = zip(
            itertools.takewhile(lambda packet: packet.certain, run.packets), pieces, strict=False
        )
        self.sure_bytes = sum(len(piece) for _, piece in sure)


def _piece(packet: Packet, version: Candidate) -> bytes | None:
    """None if the version does not have the current one's place in the NAL unit."""
    contents = packet.contents(version)
    if version is not packet.current and (usual := packet.contents()) and contents:
        is_alike = (contents.opens, contents.closes) == (usual.opens, usual.closes)
        return contents.pieces[0] if is_alike else None
    return contents.pieces[0] if contents else None


def _slot(packet: Packet, base: bytes, start: int) -> Slot:
    options, offsets, seen = [], [], set()
    shift = len(packet.received.payload) - len(base)
    header_bits = 8 * (packet.codec.rtp.header_size + _ORDER_NUMBER_SIZE)
    for candidate in packet.candidates:
        if candidate.flip is not None and candidate.flip >= header_bits:
            offset = candidate.flip // 8 - shift
        elif (piece := _piece(packet, candidate)) and len(piece) == len(base) and piece not in seen:
            seen.add(piece)
            offset = (
                len(base) - ((int.from_bytes(piece) ^ int.from_bytes(base)).bit_length() + 7) // 8
            )
        else:
            continue
        options.append(candidate)
        offsets.append(start + offset)
    return Slot(packet, start, start + len(base), options, np.array(offsets))
