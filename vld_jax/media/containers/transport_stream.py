"""MPEG-TS files: which streams they hold, and the parts of each."""

import collections
from collections.abc import Iterator

import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.containers.elementary import Splitter
from vld_jax.media.containers.faults import Fault, FaultKind, Flip, FlippedBit, Note, flip_between
from vld_jax.media.containers.files import opening_codec
from vld_jax.media.containers.parts import SKIPPED, OtherTrack, Part, Sample, Track, Unread
from vld_jax.media.containers.ts_packets import BROKEN_PACKETS, Packets, read_packets
from vld_jax.media.containers.ts_streams import LOST, Continuity, VideoStream
from vld_jax.media.containers.ts_syntax import Tables, parse_pes_header
from vld_jax.media.containers.view import FileView

_TABLES_WITHIN = 2**24  # Bytes
_RUN_UP = 2**12  # Bytes before the first wanted picture, in which its packet begins


def read_transport_stream(view: FileView, first: int, stride: int) -> Iterator[Part]:
    if first >= stride:
        yield Fault(0, BROKEN_PACKETS)
    streams = _Streams()
    yield from streams.find(view, first, stride)
    skipped = max(view.first_wanted - _RUN_UP - first, 0) // stride * stride
    for part in streams.parts(view, first + skipped, stride):
        is_wanted = not isinstance(part, Sample) or view.wants_sample(part.offset(0))
        yield part if is_wanted else SKIPPED


class _Streams:
    def __init__(self) -> None:
        self._tables = Tables()
        self._guessed: dict[int, Codec | str] = {}
        self._videos: dict[int, tuple[Codec, VideoStream]] = {}
        self._others: dict[int, Continuity] = collections.defaultdict(Continuity)
        self._strays: dict[int, int | None] = {}  # By PID, the offset if it has just one packet

    def find(self, view: FileView, first: int, stride: int) -> Iterator[Note]:
        """Video may come before the tables that name it. Without them, players go by its look."""
        for packets in read_packets(view, first, stride):
            if isinstance(packets, Packets):
                for _ in self._read_tables(packets):
                    if self._tables.video:
                        return
                self._guess(packets)
                if packets.offsets[-1] > _TABLES_WITHIN:
                    break
        if self._guessed and not self._tables.video:
            yield Note(first, "the tables that name its streams are missing or broken")

    def _guess(self, packets: Packets) -> None:
        for index in np.flatnonzero(packets.headers.starts).tolist():
            payload, pid = packets.payload(index), int(packets.headers.pid[index])
            header = parse_pes_header(payload)
            is_new_video = header and payload[3] >> 4 == 0xE and pid not in self._guessed
            if header and is_new_video and (codec := opening_codec(payload[header.size :], "")):
                self._guessed[pid] = codec

    def _read_tables(self, packets: Packets) -> Iterator[int]:
        """Yields the index of each packet that changes what the streams are."""
        headers, tables, start = packets.headers, self._tables, 0
        while start < len(packets.rows):
            pids, named = set(tables.pids), dict(tables.latest)
            rows = np.isin(headers.pid[start:], [*pids]) & headers.has_payload[start:]
            for index in (start + np.flatnonzero(rows)).tolist():
                tables.feed(int(headers.pid[index]), headers.starts[index], packets.payload(index))
                if tables.pids != pids or tables.latest != named:
                    yield index
                    start = index + 1
                    break
            else:
                return

    def parts(self, view: FileView, first: int, stride: int) -> Iterator[Part]:
        for packets in read_packets(view, first, stride):
            if not isinstance(packets, Packets):
                yield packets
                continue
            for offset in packets.offsets[packets.headers.is_flagged].tolist():
                reason = "the receiver that recorded this packet flagged it as damaged"
                yield Fault(offset, reason, kind=FaultKind.FLAGGED_PACKET)
            self._count_packets(packets)
            start, videos = 0, self._named_videos()
            for end in self._read_tables(packets):
                yield from self._read(packets, range(start, end), videos)
                start, videos = end, self._named_videos()
            yield from self._read(packets, range(start, len(packets.rows)), videos)
        for _, stream in self._videos.values():
            yield from stream.splitter.finish()
        yield from (OtherTrack("sound", name) for name in self._tables.sound.values())
        if not view.first_wanted:
            yield from self._stray_packets()

    def _named_videos(self) -> dict[int, Codec | str]:
        return dict(self._tables.latest or self._guessed)

    def _read(
        self, packets: Packets, rows: range, videos: dict[int, Codec | str]
    ) -> Iterator[Part]:
        headers = packets.headers
        usable = rows.start + np.flatnonzero(
            (headers.has_payload & ~headers.is_flagged)[rows.start : rows.stop]
        )
        for pid, video in videos.items():
            if not len(mine := usable[headers.pid[usable] == pid]):
                continue
            if isinstance(video, str):
                yield Unread(f"it holds {video}, which vld does not read")
                yield OtherTrack("video", video)
                yield from self._losses(packets, mine, pid)
                continue
            if pid in self._videos and self._videos[pid][0] is not video:
                yield from self._videos.pop(pid)[1].splitter.finish()
            if pid not in self._videos:
                track = Track((pid, video.storage.stream_type), video)
                name = f"PID {pid}, " if len(videos) > 1 else ""
                self._videos[pid] = video, VideoStream(Splitter(track, name))
            yield from self._videos[pid][1].read(packets, mine)

    def _losses(self, packets: Packets, mine: np.ndarray, pid: int) -> Iterator[Fault]:
        """Of a stream that we do not read. Files that were joined count anew between pictures."""
        mine, jumps = self._others[pid].follow(packets, mine)
        for offset in packets.offsets[mine[jumps & ~packets.headers.starts[mine]]].tolist():
            yield Fault(offset, LOST, kind=FaultKind.LOST_PACKETS)

    def _count_packets(self, packets: Packets) -> None:
        is_sound = ~packets.headers.is_flagged
        found = np.unique(packets.headers.pid[is_sound], return_index=True, return_counts=True)
        for pid, index, count in zip(*(each.tolist() for each in found), strict=True):
            is_alone = count == 1 and pid not in self._strays
            self._strays[pid] = int(packets.offsets[is_sound][index]) if is_alone else None

    def _stray_packets(self) -> Iterator[FlippedBit]:
        """No counter shows that the first or the last packet of the video has lost its way."""
        known = {*self._tables.pids, *self._tables.listed, *range(32)}
        for pid, offset in self._strays.items():
            if offset is None or pid in known:
                continue
            meant = (
                flip_between(offset + 1, pid.to_bytes(2), each.to_bytes(2)) for each in self._videos
            )
            flips: tuple[Flip, ...] = tuple(filter(None, meant))
            if flips:
                yield FlippedBit(Fault(offset, "a packet belongs to no stream"), flips)
