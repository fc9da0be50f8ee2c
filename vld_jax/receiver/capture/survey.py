"""The first pass over a capture: which RTP flows it holds, and which of them is the video."""

import collections
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from vld_jax.codecs import CODECS, DEFAULT_CODEC
from vld_jax.console import progress
from vld_jax.errors import InputError
from vld_jax.receiver.capture.files import CaptureReader
from vld_jax.receiver.capture.flows import Flow, flow_key, key_distance
from vld_jax.receiver.capture.links import unwrap
from vld_jax.receiver.capture.rtp import parse_rtp
from vld_jax.receiver.capture.sdp import Session
from vld_jax.receiver.capture.udp import UDP_HEADER, DatagramReader
from vld_jax.restoring.candidates.crc import CRC32

NEAR = 10  # A damaged packet belongs to a flow if their keys differ in at most this many bits.
MAX_FLOWS = 1024
_TITLES = " or ".join(codec.title for codec in CODECS)


@dataclasses.dataclass
class Survey:
    path: Path
    frames: int
    flows: list[Flow]  # Video first, then by size
    problems: list[str]  # With the file itself
    unread: list[str]  # Frames that may have held video, and why they could not be read

    def rows(self) -> list[dict[str, object]]:
        return [{"flow": number, **flow.describe()} for number, flow in enumerate(self.flows, 1)]

    def choose(self, number: int | None, sessions: Sequence[Session] = ()) -> Flow:
        if number is not None:
            if not 1 <= number <= len(self.flows):
                raise InputError(f"{self.path}: no flow {number}; it has {len(self.flows)}")
            return self.flows[number - 1]
        videos = [flow for flow in self.flows if flow.is_video]
        ports, types = {s.port for s in sessions}, {s.payload_type for s in sessions}
        videos = [flow for flow in videos if flow.payload_type in types] or videos
        videos = [flow for flow in videos if flow.ports[1] in ports] or videos
        videos = [flow for flow in videos if flow.packets > 2] or videos
        if len(videos) == 1:
            return videos[0]
        if videos:
            choices = self._choices(videos)
            raise InputError(f"{self.path}: several {_TITLES} flows; choose with --flow: {choices}")
        others = [f"other RTP flows: {self._choices(self.flows)}"] if self.flows else []
        reasons = [f"no RTP flow with {_TITLES} over UDP in {self.frames:,} frames"]
        raise InputError(
            f"{self.path}: " + "; ".join(reasons + self.problems + self.unread + others)
        )

    def _choices(self, flows: list[Flow]) -> str:
        template = "{flow} ({source} to {destination}, SSRC {ssrc}, {packets} packets)"
        rows = [row for row, flow in zip(self.rows(), self.flows, strict=True) if flow in flows]
        more = ["and more (see --list-flows)"] * (len(rows) > 8)
        return ", ".join([template.format(**row) for row in rows[:8]] + more)


def survey_capture(path: Path, numbered: bool = False) -> Survey:
    reader, datagrams = CaptureReader(path), DatagramReader()
    flows: dict[bytes, Flow] = {}
    unread: collections.Counter[str] = collections.Counter()
    count = 0
    for frame in progress(reader, "Finding flows"):
        count += 1
        if not (link := unwrap(frame)):
            unread[f"have link type {frame.link_type}, which is not supported"] += 1
            continue
        if not (found := datagrams.read(link)):
            unread["are shortened by the capture's snapshot length"] += frame.shortened
            unread["are encrypted 802.11, and must be decrypted first"] += link.encrypted
        for datagram in found:
            key, rtp = flow_key(datagram), parse_rtp(datagram.segment[UDP_HEADER:])
            if key and rtp:
                if key not in flows:
                    flows = _with_room(flows)
                    flows[key] = Flow(key, codec=DEFAULT_CODEC)
                fcs_good = not CRC32.syndrome(link.body)
                if fcs_good:
                    flows[key].fcs_interfaces.add(frame.interface)
                has_fcs = link.has_fcs or frame.interface in flows[key].fcs_interfaces
                flows[key].observe(datagram, rtp, fcs_good if has_fcs else None, numbered)
    notes = [f"{number:,} frames {why}" for why, number in unread.most_common(4) if number]
    return Survey(path, count, _real_flows(list(flows.values())), reader.problems, notes)


def _with_room(flows: dict[bytes, Flow]) -> dict[bytes, Flow]:
    if len(flows) < MAX_FLOWS:
        return flows
    largest = sorted(flows.values(), key=lambda flow: (not flow.is_video, -flow.packets))
    return {flow.key: flow for flow in largest[: MAX_FLOWS // 2]}


def _real_flows(flows: list[Flow]) -> list[Flow]:
    """Leaves out what only looks like a flow: packets with damaged keys, and chance matches."""
    real: list[Flow] = []
    for flow in sorted(flows, key=lambda flow: (-flow.packets, -flow.counts["vouched"])):
        origin = min(real, key=lambda other: key_distance(flow.key, other.key), default=None)
        is_near = origin is not None and key_distance(flow.key, origin.key) <= NEAR
        is_rare = origin is not None and flow.packets <= max(2, origin.packets / 8)
        if origin and is_near and is_rare and not flow.counts["vouched"]:
            origin.counts["damaged keys"] += flow.packets
        elif flow.packets > 1 or flow.is_video or flow.is_retransmission:
            real.append(flow)
    return sorted(real, key=lambda flow: not flow.is_video)
