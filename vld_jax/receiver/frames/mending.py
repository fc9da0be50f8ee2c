"""`vld repair IN.pcap OUT.pcap`: the same capture, with its frames' wrong bits turned back."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

from vld_jax.console import progress
from vld_jax.containers.parts import Fault
from vld_jax.outputs import PathLike, atomic_output
from vld_jax.receiver.capture.files import CaptureReader
from vld_jax.receiver.capture.window import unzipping
from vld_jax.receiver.frames.odds import from_copies, from_syndrome
from vld_jax.receiver.frames.radios import RadioFrame, Radios

MOST_CHANCE = 0.01  # Of a false repair
_COPIES_WITHIN = 512  # Frames, either way
_CHUNK = 2**20


@dataclasses.dataclass(frozen=True)
class FrameMend:
    frame: int
    masks: Mapping[int, int]  # By offset in the file. They include the driver's flag.
    chance: float
    decided_by: str


@dataclasses.dataclass
class MendedCapture:
    checked: int = 0  # Frames
    mends: list[FrameMend] = dataclasses.field(default_factory=list)
    faults: list[Fault] = dataclasses.field(default_factory=list)


def mend_capture(path: Path) -> MendedCapture:
    radios, result, reader = Radios(CaptureReader(path)), MendedCapture(), CaptureReader(path)
    examined = filter(None, map(radios.examine, progress(reader, "Mending frames")))
    for own, around in _with_neighbours(examined):
        result.checked += own.crc is not None or own.is_damaged
        if own.is_damaged:
            outcome = _mend(own, around)
            if isinstance(outcome, FrameMend):
                result.mends.append(outcome)
            else:
                result.faults.append(Fault(own.frame.offset, outcome, f"frame {own.frame.number}"))
    result.faults += [
        Fault(path.stat().st_size, f"the capture is {each}") for each in reader.problems
    ]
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


def _mend(own: RadioFrame, around: Iterator[RadioFrame]) -> FrameMend | str:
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
    return FrameMend(
        own.frame.number, dict(sorted(masks.items())), repair.chance, repair.decided_by
    )


def write_mended(path: Path, output: PathLike, masks: Mapping[int, int]) -> None:
    """A gzipped capture is written unzipped, as the offsets count."""
    left = collections.deque(sorted(masks))
    with (
        path.open("rb") as plain,
        atomic_output(output, [path]) as partial,
        partial.open("wb") as file,
    ):
        window = unzipping(plain)
        while chunk := bytearray(window.peek(_CHUNK)):
            while left and left[0] < window.offset + len(chunk):
                offset = left.popleft()
                chunk[offset - window.offset] ^= masks[offset]
            file.write(chunk)
            window.skip(len(chunk))
