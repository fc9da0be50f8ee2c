"""A damaged capture, repaired."""

import itertools
from pathlib import Path

from vld_jax.cli.demo_parts.part import Part, draw_side_by_side
from vld_jax.data.sample import sample_video
from vld_jax.media.pictures import last_picture
from vld_jax.media.video.y4m import write_y4m
from vld_jax.recovery.links.channel import Channel
from vld_jax.recovery.links.sweep import count_exact
from vld_jax.recovery.links.transmission import Link, transmit
from vld_jax.recovery.receiver.receiving import receive
from vld_jax.recovery.receiver.settings import Settings
from vld_jax.support.overwriting import RENEW


def repair_a_capture(out: Path) -> Part:
    video, capture = out / "sent.y4m", out / "wifi.pcap"
    write_y4m(video, itertools.islice(sample_video("astronaut.png"), 20), rule=RENEW)
    link, sdp = Link("wifi", Channel(ber=3e-4, burst=8), seed=3), out / "wifi.sdp"
    sent = transmit(video, capture, link, sdp, overwrite=True)
    receive(capture, out / "as_it_came.y4m", Settings("none", "keep"), sdp=sdp, overwrite=True)
    report = receive(capture, out / "repaired.mp4", sdp=sdp, overwrite=True)
    outputs = {"as it came": "as_it_came.y4m", "after vld receive": "repaired.mp4"}
    shown = {title: last_picture(out / name) for title, name in outputs.items()}
    lines = [
        f"Simulated bursts of errors hit {len(sent.damaged)} of {sent.frames} Wi-Fi packets.",
        f"vld receive {capture} repaired {count_exact(sent, report)} exactly, "
        f"and concealed {report.counts['concealed']}.",
        "On real radios about half of the lighter damage is within reach.",
    ]
    return Part("2. A damaged capture", draw_side_by_side(shown, out / "capture.png"), lines)
