"""Draws the README's picture from the embedded sample: python docs/repair_picture.py"""

import itertools
import tempfile
from pathlib import Path

from vld_jax import read_pictures
from vld_jax.data.sample import sample_video
from vld_jax.figures import panels, save_figure
from vld_jax.receiver.link.channel import Channel
from vld_jax.receiver.link.transmission import Link, transmit
from vld_jax.receiver.receiving import receive
from vld_jax.receiver.settings import Settings
from vld_jax.video.y4m import write_y4m

RECEIVERS = {
    "as it came: one wrong bit": Settings(select="none", conceal="keep"),
    "the first candidate that decodes": Settings(select="first"),
    "vld receive": Settings(),
}


def main() -> None:
    figure, (row,) = panels(1, len(RECEIVERS), height=2.25)
    with tempfile.TemporaryDirectory() as folder:
        video, capture, out = (Path(folder, name) for name in ("in.y4m", "link.pcap", "out.y4m"))
        write_y4m(video, itertools.islice(sample_video("coffee.png"), 1))
        for seed in itertools.count():
            sent = transmit(video, capture, Link("udp", Channel(errors=(1, 1), share=0.2), seed))
            if len(sent.damaged) == 1 and sent.damaged[0].bits[0] > 4000:  # Deep inside a slice
                break
        for axes, (title, settings) in zip(row, RECEIVERS.items(), strict=True):
            print(title, receive(capture, out, settings).summary())
            axes.imshow(next(read_pictures(out)).rgb())
            axes.set_title(title)
            axes.set_axis_off()
    save_figure(figure, Path(__file__).parent / "images" / "repair.png")


if __name__ == "__main__":
    main()
