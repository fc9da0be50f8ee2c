"""Whether a flow's payloads are video that we read: a codec's own, MPEG-TS or MPEG-PS."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.annex_b import START_CODE, split_nals
from vld_jax.media.containers.ts_packets import find_packets
from vld_jax.media.containers.ts_syntax import (
    PACKET_BYTES,
    SYNC,
    PesHeader,
    Tables,
    parse_pes_header,
    parse_ts,
    video_of_type,
)
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.capture.spacing import Spacing
from vld_jax.support.errors import InputError

_MAX_SETS = 64
_VIDEO_STREAM_IDS = range(0xE0, 0xF0)
PACK, _STREAM_MAP = 0xBA, 0xBC
SYSTEM_CODE = re.compile(rb"\0\0\x01[\xb9-\xff]")
_PES_HEAD = 14  # Bytes, up to the end of its time


class Findings:
    def __init__(self) -> None:
        self.spacing = Spacing()
        self.parameter_sets: dict[bytes, bool] = {}  # Each with whether a check vouched for it

    def _keep_sets(self, codec: Codec, nals: Sequence[bytes], vouched: bool) -> None:
        for nal in filter(codec.syntax.is_parameter_set, nals):
            if len(self.parameter_sets) < _MAX_SETS:
                self.parameter_sets[nal] = vouched or self.parameter_sets.get(nal, False)


class CodecEvidence(Findings):
    """A usual header proves little: NetBIOS has one, and so has every fifth encrypted packet."""

    def __init__(self, codec: Codec) -> None:
        super().__init__()
        self.codec = codec
        self.packets = self.usual = self.pictures = self.fragments = 0
        self.has_sequence_set, self._vouched = False, 0
        self._opened = b""  # The last unit's header, which is made up if start codes follow it

    def observe(self, rtp: Rtp, vouched: bool, numbered: bool) -> None:
        codec, self.packets = self.codec, self.packets + 1
        self._vouched += vouched
        if not (contents := codec.rtp.parse(rtp.payload, numbered)):
            return
        nals, is_usual = contents.pieces if contents.opens else (), contents.usual
        if any(START_CODE[1:] in piece for piece in contents.pieces):
            opening = START_CODE if contents.opens else b""
            nals = tuple(split_nals(opening + START_CODE.join(contents.pieces)))
            is_usual |= any(
                map(codec.syntax.opens_stream, filter(lambda nal: nal[2:], nals))
            ) or any((inner := codec.rtp.parse(nal, False)) and inner.usual for nal in nals[:1])
        if contents.opens:
            self._opened = contents.header if is_usual else b""
        is_usual |= contents.header == self._opened
        self.usual += is_usual
        self.fragments += is_usual and not (contents.opens and contents.closes)
        if is_usual and nals:
            whole = nals if contents.closes else nals[:-1]
            self._keep_sets(codec, whole, vouched)
            self.has_sequence_set = self.has_sequence_set or any(map(self._is_sequence_set, nals))
            if any(map(codec.syntax.starts_picture, nals)):
                self.pictures += 1
                if vouched or 2 * self._vouched < self.packets:
                    self.spacing.observe(rtp.timestamp)

    def _is_sequence_set(self, nal: bytes) -> bool:
        if self.codec.syntax.is_sequence_set(nal) and self.codec.syntax.opens_stream(nal):
            with contextlib.suppress(InputError):  # Its size is refused later.
                return bool(self.codec.syntax.parameter_sets([nal]).sequence)
            return True
        return False

    def is_convincing(self, is_announced: bool) -> bool:
        if self.has_sequence_set or (is_announced and self.pictures):
            return self.usual >= 0.4 * self.packets
        return self.pictures >= 3 and self.usual >= 0.6 * self.packets


def first_ts_packet(payload: bytes) -> int | None:
    """Where it starts, if this is MPEG-TS. FFmpeg's datagrams need not begin with one."""
    syncs = payload[::PACKET_BYTES]
    if not len(payload) % PACKET_BYTES and syncs and syncs.count(SYNC) > 0.7 * len(syncs):
        return 0
    found = len(payload) > 2 * PACKET_BYTES and find_packets(payload, (PACKET_BYTES,))
    return found[0] if found and found[0] < PACKET_BYTES else None


class TransportEvidence(Findings):
    title = "MPEG-TS"

    def __init__(self) -> None:
        super().__init__()
        self._tables = Tables()
        self._guessed: dict[int, Codec | str] = {}  # A short capture may miss the tables.
        self._seen: set[int] = set()
        self._scrambled: set[int] = set()
        self._short_starts: dict[int, bytes] = {}  # Of PES packets whose header goes on

    @property
    def videos(self) -> dict[int, Codec | str]:
        """By PID: a codec, or the name of what we do not read."""
        videos = sorted((self._guessed | self._tables.video).items())
        present = [(pid, video) for pid, video in videos if pid in self._seen] or videos
        return {pid: "scrambled video" if pid in self._scrambled else v for pid, v in present}

    @property
    def pid(self) -> int | None:
        return next((pid for pid, each in self.videos.items() if isinstance(each, Codec)), None)

    def observe(self, payload: bytes, vouched: bool) -> None:
        for data in _whole_packets(payload):
            pid, starts, _, start, is_scrambled, *_ = parse_ts(data)
            self._seen.add(pid)
            # A short capture may have the program's map only before the table that points to it.
            if pid in self._tables.pids or (starts and data[start : start + 2] == b"\0\2"):
                self._tables.feed(pid, starts, data[start:])
            elif starts and is_scrambled and vouched:
                self._scrambled.add(pid)
            elif starts or pid in self._short_starts:
                earlier = self._short_starts.pop(pid, b"")
                pes = data[start:] if starts else earlier + data[start:]
                header = parse_pes_header(pes)
                if len(pes) < (header.size + 8 if header else _PES_HEAD):
                    self._short_starts[pid] = pes
                elif header:
                    self._scrambled.discard(pid)
                    self._observe_pes(pid, pes, header, vouched)

    def _observe_pes(self, pid: int, pes: bytes, header: PesHeader, vouched: bool) -> None:
        nals = split_nals(pes[header.size :])
        if pes[3] in _VIDEO_STREAM_IDS and nals and (guess := _guess(nals)):
            self._guessed.setdefault(pid, guess)
        if pid == self.pid and isinstance(codec := self.videos[pid], Codec):
            self._keep_sets(codec, nals[:-1], vouched)
            if header.ticks is not None:
                self.spacing.observe(header.ticks)


def opens_program_stream(payload: bytes) -> bool:
    return payload.startswith(bytes([0, 0, 1, PACK])) and len(payload) > 13 and payload[4] >> 6 == 1


class ProgramEvidence(TransportEvidence):
    """A stream's identifier stands for its PID."""

    title = "MPEG-PS"

    def observe(self, payload: bytes, vouched: bool) -> None:
        starts = [each.start() for each in SYSTEM_CODE.finditer(payload)]
        for start, end in zip(starts, [*starts[1:], None], strict=False):
            part = payload[start:end]
            if part[3] == _STREAM_MAP and vouched:
                self._read_map(part)
            elif (
                part[3] in _VIDEO_STREAM_IDS
                and len(part) >= _PES_HEAD
                and (header := parse_pes_header(part))
            ):
                self._seen.add(part[3])
                self._observe_pes(part[3], part, header, vouched)

    def _read_map(self, section: bytes) -> None:
        at = 12 + int.from_bytes(section[8:10])
        end = min(at + int.from_bytes(section[at - 2 : at]), len(section))
        while at + 4 <= end:
            if section[at + 1] in _VIDEO_STREAM_IDS and (video := video_of_type(section[at])):
                self._tables.video.setdefault(section[at + 1], video)
            at += 4 + int.from_bytes(section[at + 2 : at + 4])


def _whole_packets(payload: bytes) -> Iterator[bytes]:
    if (first := first_ts_packet(payload)) is not None:
        for at in range(first, len(payload) - PACKET_BYTES + 1, PACKET_BYTES):
            yield payload[at : at + PACKET_BYTES]


def _guess(nals: list[bytes]) -> Codec | str | None:
    if any(nal[0] in (0xB3, 0xB5, 0xB8) for nal in nals):  # Start codes that no NAL unit has
        return "MPEG-2 video"
    return next(
        (codec for codec in CODECS if nals[0][1:] and codec.syntax.opens_stream(nals[0])), None
    )
