"""What repair and SMPTE 2022-1 gain together, with real error patterns in some of the packets.

    python -m benchmarks.receiver_fec CLIP --patterns FILE

The table gives the packets of video that are still lost or concealed. The parity has five rows and
five columns, and is hit as often as the video.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.recovery.receiver.protecting import with_rows_and_columns
from tests.recovery.receiver.wire import ethernet, ip4, received, rtp_packets, with_fcs
from vld_jax import Channel, Source
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.link_errors.patterns import read_patterns
from vld_jax.media.streams.encode import encode
from vld_jax.support.outputs import format_table


def left_over(folder, sent, select):
    _, report = received(folder, [frame for frame, _ in sent], select=select)
    return report.counts["lost"] + report.counts["concealed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--patterns", type=read_patterns, required=True)
    args, rows = parser.parse_args(), []
    units = list(encode(list(Source(args.clip).pictures()), 22, encoding=HEVC.encoding))
    with tempfile.TemporaryDirectory() as name:
        (stream := Path(name, "sent.265")).write_bytes(b"".join(map(join_nals, units * 4)))
        packets = rtp_packets(stream, size=1200)
        for share in (0.1, 0.2, 0.3):
            channel, rng = Channel(share=share, patterns=args.patterns), np.random.default_rng(0)
            sent, hit = [], 0
            for packet, above in with_rows_and_columns(packets, 5, 5):
                frame = with_fcs(ethernet(ip4(packet, 5004 + above)))
                if count := channel.error_count(8 * len(frame), rng):
                    frame = flip_bits(
                        frame, channel.place_errors(count, 8 * len(frame), rng).tolist()
                    )
                sent.append((frame, above))
                hit += bool(count) and not above
            bare = [each for each in sent if not each[1]]
            rows.append(
                {"packets": len(packets), "hit": hit}
                | {"repair alone": left_over(stream.parent, bare, "best")}
                | {"FEC alone": left_over(stream.parent, sent, "none")}
                | {"both": left_over(stream.parent, sent, "best")}
            )
    print(format_table(rows))


if __name__ == "__main__":
    main()
