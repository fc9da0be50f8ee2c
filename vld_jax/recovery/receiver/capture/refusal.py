"""What to tell someone whose capture has no video that we can take."""

from collections.abc import Iterator, Mapping, Sequence

from vld_jax.media.codecs import TITLES
from vld_jax.recovery.receiver.capture.other_payloads import SRTP

Rows = Sequence[Mapping[str, object]]

_MOST_LISTED = 8
_ADVICE = {
    SRTP: "it is encrypted, so capture it where it is not, or decrypt it first",
    "scrambled": "descramble it first",
    "interleaved": "have the sender use packetization-mode=1",
    " video": f"FFmpeg or GStreamer may play it; for repair, have the sender use {TITLES}",
    "MPEG-TS": "no table names a video; a longer capture may have one",
    "": "if the video is among these, give --sdp or --flow",
}
_REPAIR_FRAMES = "`vld repair IN.pcap OUT.pcap` repairs such frames whatever they carry"


def list_flows(rows: Rows) -> str:
    template = "{flow} ({holds}, {source} to {destination}, SSRC {ssrc}, {packets} packets)"
    listed = [template.format(**row).replace(" SSRC None,", "") for row in rows[:_MOST_LISTED]]
    if len(rows) > _MOST_LISTED:
        listed.append("and more (see --list-flows)")
    return ", ".join(listed)


def explain_absence(rows: Rows, unread: Sequence[str], wifi_frames: int) -> Iterator[str]:
    yield from unread
    if rows:
        yield f"it holds flow {list_flows(rows)}"
        held = " ".join(str(row["holds"]).replace("no video", "") for row in rows)
        yield next(advice for sign, advice in _ADVICE.items() if sign in held)
    elif wifi_frames or any("Bluetooth" in each for each in unread):
        if wifi_frames and not unread:
            yield f"{wifi_frames:,} frames are 802.11 with other traffic"
        yield _REPAIR_FRAMES
    elif not unread:
        yield "capture again while the video plays, on the interface that carries it"
