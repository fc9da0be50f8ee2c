"""`vld repair IN.pcap OUT.pcap`: the same capture, with its frames' wrong bits turned back."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.captures.window import unzipping
from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.recovery.archive.captures.odds import from_copies, from_syndrome
from vld_jax.recovery.archive.captures.radios import RadioFrame, Radios
from vld_jax.support.console import progress

MOST_CHANCE = 0.01  # Of a false repair
_COPIES_WITHIN = 512  # Frames, either way
_CHUNK = 2**20


@dataclasses.dataclass(frozen=True)
class FrameRepair:
    frame: int
    masks: Mapping[int, int]  # By offset in the file. They include the driver's flag.
    chance: float
    decided_by: str


@dataclasses.dataclass
class CaptureRepairs:
    checked: int = 0  # Frames
    repairs: list[FrameRepair] = dataclasses.field(default_factory=list)
    faults: list[Fault] = dataclasses.field(default_factory=list)


def repair_frames(path: Path) -> CaptureRepairs:
    radios, result, reader = Radios(CaptureReader(path)), CaptureRepairs(), CaptureReader(path)
    examined = filter(None, map(radios.examine, progress(reader, "Repairing frames")))
    for own, around in _with_neighbours(examined):
        result.checked += own.crc is not None or own.is_damaged
        if own.is_damaged:
            outcome = _repair(own, around)
            if isinstance(outcome, FrameRepair):
                result.repairs.append(outcome)
            else:
                place, kind = f"frame {own.frame.number}", FaultKind.RADIO_FRAME
                result.faults.append(Fault(own.frame.offset, outcome, place, kind=kind))
    size = path.stat().st_size
    result.faults += [Fault(size, f"the capture is {each}") for each in reader.faults]
    return result


def _with_neighbours(
    frames: Iterator[RadioFrame],
) -> Iterator[tuple[RadioFrame, Iterator[RadioFrame]]]:
    behind = collections.deque[RadioFrame](maxlen=_COPIES_WITHIN)
    ahead = collections.deque(itertools.islice(frames, _COPIES_WITHIN))
    while ahead:
        own = ahead.popleft()
        ahead.extend(itertools.islice(frames, 1))
        yield own, itertools.chain(behind, ahead)
        behind.append(own)


def _repair(own: RadioFrame, around: Iterator[RadioFrame]) -> FrameRepair | str:
    """Or why not."""
    if not (crc := own.crc):
        return "it is flagged as damaged, and its CRC was not captured or is unknown"
    body, others = own.link.body, [each.link.body for each in around if each.crc == crc]
    repair = min(
        filter(None, (from_syndrome(body, crc), from_copies(body, crc, others))), default=None
    )
    if not repair or repair.chance >= MOST_CHANCE:
        return "its CRC fails, and no repair is likely enough"
    masks = collections.defaultdict[int, int](int)
    for bit in map(own.link.captured_bit, repair.pattern):
        masks[own.frame.offset + bit // 8] |= 0x80 >> bit % 8
    if own.flag:
        masks[own.frame.offset + own.flag[0]] = own.flag[1]
    return FrameRepair(
        own.frame.number, dict(sorted(masks.items())), repair.chance, repair.decided_by
    )


def write_with_masks(path: Path, output: Path, masks: Mapping[int, int]) -> None:
    """A gzipped capture is written unzipped, as the offsets count."""
    left = collections.deque(sorted(masks))
    with path.open("rb") as plain, output.open("wb") as file:
        window = unzipping(plain)
        while chunk := bytearray(window.peek(_CHUNK)):
            while left and left[0] < window.offset + len(chunk):
                offset = left.popleft()
                chunk[offset - window.offset] ^= masks[offset]
            file.write(chunk)
            window.skip(len(chunk))
