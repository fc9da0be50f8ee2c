"""The first pass over a capture: which flows it holds, and which of them is the video."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path

from vld_jax.media.captures.files import Frame
from vld_jax.media.captures.link_layers import BLUETOOTH_LE, LinkFrame, unwrap
from vld_jax.media.codecs import TITLES
from vld_jax.media.link_errors.crc import CRC32
from vld_jax.recovery.receiver.capture.evidence import first_ts_packet
from vld_jax.recovery.receiver.capture.flows import Flow, bare_key, flow_key, key_distance
from vld_jax.recovery.receiver.capture.interleaved import Connections
from vld_jax.recovery.receiver.capture.merging import open_captures
from vld_jax.recovery.receiver.capture.refusal import explain_absence, list_flows
from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER, Rtp, parse_rtp
from vld_jax.recovery.receiver.capture.sdp import Session, parse_sdp, payload_names
from vld_jax.recovery.receiver.capture.udp import Checksum, Datagram, DatagramReader
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError

NEAR = 10  # A damaged packet belongs to a flow if their keys differ in at most this many bits.
MAX_FLOWS = 1024
_ENOUGH = 4096  # Packets, to know a flow
_OVERLAP = 8  # Frames, between a sender's last packets and its first after a restart


@dataclasses.dataclass
class FlowTable:
    path: Path
    frames: int
    flows: list[Flow]  # HEVC over RTP and UDP, other RTP over UDP, and the rest; each by size
    faults: list[str]  # With the file itself
    unread: list[str]  # Frames that may have held video, and why they could not be read
    # From descriptions in the capture, each with the addresses between which it passed
    sessions: dict[Session, bytes] = dataclasses.field(default_factory=dict)
    wifi_frames: int = 0

    def rows(self) -> list[dict[str, object]]:
        return [{"flow": number, **flow.describe()} for number, flow in enumerate(self.flows, 1)]

    def choose(self, number: int | None, sessions: Sequence[Session] = ()) -> Flow:
        if number is not None:
            if not 1 <= number <= len(self.flows):
                raise InputError(f"{self.path}: no flow {number}; it has {len(self.flows)}")
            return self.flows[number - 1]
        videos = [flow for flow in self.flows if flow.is_video]
        videos = videos or [flow for flow in self.flows if flow.may_be_video]
        later = {part for flow in videos for part in self.restarts_of(flow)}
        videos = [flow for flow in videos if flow not in later]
        ports, types = {s.port for s in sessions}, {s.payload_type for s in sessions}
        videos = [flow for flow in videos if flow.payload_type in types] or videos
        videos = [flow for flow in videos if flow.ports[1] in ports] or videos
        videos = [flow for flow in videos if flow.packets > 2] or videos
        if len(videos) == 1:
            return videos[0]
        if videos:
            choices = list_flows(
                [r for r, f in zip(self.rows(), self.flows, strict=True) if f in videos]
            )
            titles = " and ".join(sorted({flow.codec.title for flow in videos}))
            raise InputError(f"{self.path}: several {titles} flows; choose with --flow: {choices}")
        reasons = [f"no RTP flow or MPEG-TS with {TITLES} in {self.frames:,} frames"]
        reasons += [*self.faults, *explain_absence(self.rows(), self.unread, self.wifi_frames)]
        raise InputError(f"{self.path}: " + "; ".join(reasons))

    def session_of(self, flow: Flow, given: Sequence[Session]) -> Session:
        """Of those `given`, or else of those in the capture that have its payload type."""
        half = len(flow.addresses) // 2
        found = [each for each in self.sessions if each.payload_type == flow.video_type]

        def fit(session: Session) -> tuple[bool, bool, bool]:
            is_from_sender = flow.addresses[:half] in self.sessions.get(session, b"")
            return (
                is_from_sender,
                session.port == flow.ports[1],
                session.payload_type == flow.payload_type,
            )

        fitting = [each for each in given or found if each.codec is flow.codec or not flow.is_video]
        return max([] if flow.transport else fitting, key=fit, default=Session(codec=flow.codec))

    def restarts_of(self, flow: Flow) -> list[Flow]:
        """The flows in which its sender went on."""
        parts = [flow]
        for other in sorted(self.flows, key=lambda each: each.frames.start):
            if continues(other, parts[-1]):
                parts.append(other)
        return parts[1:]


def continues(later: Flow, flow: Flow) -> bool:
    """A sender that starts again takes a new SSRC, and often a new port."""
    fixed_end = 0 if flow.is_interleaved else 1
    return (
        flow.frames.start < later.frames.start >= flow.frames.stop - _OVERLAP
        and flow.frames.stop < later.frames.stop
        and (later.addresses, later.ports[fixed_end]) == (flow.addresses, flow.ports[fixed_end])
        and (later.codec, later.is_bare) == (flow.codec, flow.is_bare)
        and bool(later.transport) == bool(flow.transport)
        and later.is_video
    )


class FlowFinder:
    def __init__(self, numbered: bool = False, announced: Iterable[Session] = ()) -> None:
        self._numbered = numbered
        self._names = {each.payload_type or 0: each.codec.rtp.names[0] for each in announced}
        self._datagrams = DatagramReader(Connections())
        self._flows: dict[bytes, Flow] = {}
        self._sessions: dict[Session, bytes] = {}
        self._unread: collections.Counter[str] = collections.Counter()
        self._count = self._wifi_frames = 0
        self._last_fcs = b""
        self._usual: tuple[Flow, int, int] | None = None  # With its interface and UDP's place

    def observe(self, frame: Frame) -> None:
        self._count += 1
        if self._usual and self._usual[1] == frame.interface and not frame.shortened:
            flow, _, at = self._usual
            is_between = frame.data.endswith(flow.addresses, 0, at) and len(frame.data) > at + 20
            if is_between and flow.skim(frame.data[at : at + 20], frame.number):
                return
        if not (link := unwrap(frame)):
            known = "are Bluetooth LE, with" if frame.link_type in BLUETOOTH_LE else "have"
            self._unread[f"{known} link type {frame.link_type}, in which we read no video"] += 1
            return
        self._wifi_frames += link.is_wifi
        if not (found := self._datagrams.read(link)):
            self._unread["are shortened by the capture's snapshot length"] += frame.shortened
            self._unread["are encrypted 802.11, and must be decrypted first"] += link.encrypted
        for datagram in found:
            self._observe(datagram, frame, link)

    def table(self, path: Path, faults: list[str]) -> FlowTable:
        notes = [
            f"{number:,} frames {why}" for why, number in self._unread.most_common(4) if number
        ]
        flows = _real_flows(list(self._flows.values()))
        return FlowTable(path, self._count, flows, faults, notes, self._sessions, self._wifi_frames)

    def finish(self) -> None:
        for datagram in self._datagrams.finish():
            self._observe(datagram, Frame(self._count, 0, b""), LinkFrame(0, bytes(8)))

    def _observe(self, datagram: Datagram, frame: Frame, link: LinkFrame) -> None:
        if not (identified := self._identify(datagram)):
            self._read_description(datagram)
            return
        key, rtp = identified
        if not (flow := self._flows.get(key)):
            self._flows = _with_room(self._flows)
            flow = self._flows[key] = Flow(key, is_interleaved=datagram.is_interleaved)
            flow.announced = self._names.get(flow.payload_type, "")
        flow.frames = range(flow.frames.start or frame.number, frame.number + 1)
        if rtp.payload and not flow.is_sampled and not flow.is_bare:
            others = (each for each in self._flows.values() if each.addresses == flow.addresses)
            flow.repeats.update(each.key for each in others if each.may_resend(rtp))
        fcs_good = not CRC32.syndrome(link.body)
        if fcs_good:
            flow.fcs_interfaces.add(frame.interface)
        elif link.has_fcs:
            flow.counts["same fcs"] += link.body[-4:] in (self._last_fcs, bytes(4))
            self._last_fcs = link.body[-4:]
        has_fcs = link.has_fcs or frame.interface in flow.fcs_interfaces
        verdict = fcs_good if has_fcs or link.is_flagged else None
        numbered = self._numbered or any(
            each.numbered and each.payload_type == rtp.payload_type for each in self._sessions
        )
        flow.observe(datagram, rtp, verdict, numbered)
        if flow.observed >= _ENOUGH and len(flow.offsets) == 1 and flow.is_video:
            self._usual = flow, frame.interface, link.captured_bit(8 * datagram.offset) // 8

    def _identify(self, datagram: Datagram) -> tuple[bytes, Rtp] | None:
        key, rtp = flow_key(datagram), parse_rtp(payload := datagram.payload)
        if key and rtp and key in self._flows:
            return key, rtp
        bare = bare_key(datagram)
        if bare in self._flows or (not rtp and _opens_bare_flow(datagram)):
            return bare, Rtp(0, 0, False, payload, header_size=0)
        return (key, rtp) if key and rtp else None

    def _read_description(self, datagram: Datagram) -> None:
        """RTSP, SIP and SAP carry them."""
        if b"a=rtpmap:" in datagram.segment:
            text = datagram.payload.decode(errors="replace")
            self._names |= payload_names(text)
            with contextlib.suppress(InputError):
                if len(self._sessions) < 64:
                    self._sessions |= dict.fromkeys(parse_sdp(text), datagram.addresses)


def _opens_bare_flow(datagram: Datagram) -> bool:
    """And is not just an RTP packet with a damaged header."""
    first = first_ts_packet(datagram.payload)
    return first == 0 or (first not in (None, RTP_HEADER) and datagram.checksum is not Checksum.BAD)


def find_flows(
    path: Path,
    numbered: bool = False,
    announced: Iterable[Session] = (),
    others: Sequence[Path] = (),
) -> FlowTable:
    reader, finder = open_captures([path, *others]), FlowFinder(numbered, announced)
    for frame in progress(reader, "Finding flows"):
        finder.observe(frame)
    finder.finish()
    return finder.table(path, reader.faults)


def _with_room(flows: dict[bytes, Flow]) -> dict[bytes, Flow]:
    if len(flows) < MAX_FLOWS:
        return flows
    largest = sorted(flows.values(), key=lambda flow: (not flow.is_video, -flow.packets))
    return {flow.key: flow for flow in largest[: MAX_FLOWS // 2]}


def _real_flows(flows: list[Flow]) -> list[Flow]:
    """Leaves out what only looks like a flow: packets with damaged keys, and chance matches."""
    real: list[Flow] = []
    for flow in flows:
        flow.counts["damaged keys"] = 0
    for flow in sorted(flows, key=lambda flow: (-flow.packets, -flow.counts["vouched"])):
        if flow.counts["vouched"] or not (origin := _origin(flow, real)):
            if flow.packets > 1 or flow.is_video or flow.is_retransmission:
                real.append(flow)
        else:
            origin.counts["damaged keys"] += flow.packets
    return sorted(real, key=_rank)


def _origin(flow: Flow, real: list[Flow]) -> Flow | None:
    origin = min(real, key=lambda other: key_distance(flow.key, other.key), default=None)
    is_rare = origin and flow.packets <= max(2, origin.packets / 8)
    return origin if origin and is_rare and key_distance(flow.key, origin.key) <= NEAR else None


def _rank(flow: Flow) -> int:
    """Scripts name flows by number, so a newer kind comes after the older ones."""
    if flow.is_bare or flow.is_interleaved:
        return 2
    return int(not flow.is_hevc or bool(flow.transport))
