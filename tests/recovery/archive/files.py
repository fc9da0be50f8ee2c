"""Films in each container, and photos, for tests to damage."""

import functools
import io
import struct

import av
import numpy as np

from tests.sample_media import clip
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.archive.video.scan import CheckedSample, with_sets

CONTAINERS = {
    "mp4": ("mp4", {}),
    "fragmented": ("mp4", {"movflags": "empty_moov", "frag_duration": "100000"}),
    "mov": ("mov", {"movflags": "faststart"}),
    "mkv": ("matroska", {"write_crc32": "0"}),
    "mkv-crc": ("matroska", {}),
    "live-mkv": ("matroska", {"live": "1", "write_crc32": "0"}),
    "ts": ("mpegts", {}),
    "m2ts": ("mpegts", {"mpegts_m2ts_mode": "1"}),
    "annex-b": (None, {}),
}
ENCODERS = {
    "hevc": ("libx265", "x265-params", "log-level=none:pools=none:frame-threads=1:info=0:qp=20"),
    "h264": ("libx264", "x264-params", "threads=1:qp=20"),
}


def stored_video(folder, container="mp4", codec="hevc", extra="", frames=8, preset="medium"):
    """Its name has no suffix, so that only the content can tell."""
    name, options = CONTAINERS[container]
    encoder, key, parameters = ENCODERS[codec]
    path = folder / f"{codec}-{container}"
    with av.open(str(path), "w", name or codec, options) as file:
        settings = {key: f"{parameters}:{extra}".strip(":"), "preset": preset}
        stream = file.add_stream(encoder, rate=25, options=settings)
        stream.codec_context.height, stream.codec_context.width = 128, 192
        for frame in [*map(picture_to_frame, clip(0, frames, 128, 192)), None]:
            file.mux(stream.encode(frame))
    return path


def slices(path):
    """For each, the file offsets of its bytes, with those of its length or start code first."""
    found = []
    with open_view(path) as view:
        for step in with_sets(read_parts(view)):
            if isinstance(step, CheckedSample):
                track, exam = step.sample.track, step.examination
                for (start, end), nal in zip(exam.spans, exam.nals, strict=True):
                    positions = range(start - (track.length_size or 3), end)
                    found += [list(map(step.sample.offset, positions))] * track.syntax.is_slice(nal)
    return found


def damaged(path, *changes, data=None):
    """A copy with these offsets and masks."""
    result = bytearray(data or path.read_bytes())
    for offset, mask in changes:
        result[offset] ^= mask
    (copy := path.with_name("damaged")).write_bytes(result)
    return copy


def box(kind, *parts):
    body = b"".join(parts)
    return struct.pack(">I4s", 8 + len(body), kind) + body


def full_box(kind, version, *parts):
    return box(kind, bytes([version, 0, 0, 0]), *parts)


@functools.cache
def _tiles():
    """The hvcC box, and four tiles of 64×64 from one picture."""
    whole, file = clip(0, 1, 128, 128)[0], io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        encoder, key, parameters = ENCODERS["hevc"]
        stream = container.add_stream(encoder, options={key: f"{parameters}:keyint=1:ctu=16"})
        stream.codec_context.width = stream.codec_context.height = 64
        stream.codec_context.codec_tag = "hvc1"
        crops = (whole.crop(top, left, 64, 64) for top in (0, 64) for left in (0, 64))
        for frame in [*map(picture_to_frame, crops), None]:
            container.mux(stream.encode(frame))
    with av.open(io.BytesIO(file.getvalue())) as container:
        configuration = box(b"hvcC", container.streams.video[0].codec_context.extradata)
        return configuration, [bytes(packet) for packet in container.demux() if packet.size]


def photo(folder, quarter_turns=0):
    """A HEIC grid of 2×2 tiles, which shows 120×100 of their 128×128 pixels."""
    configuration, tiles = _tiles()
    items = [*tiles, struct.pack(">4B2H", 0, 0, 1, 1, 120, 100)]
    kinds = [b"hvc1"] * 4 + [b"grid"]
    sizes = (full_box(b"ispe", 0, struct.pack(">2I", *size)) for size in ((64, 64), (120, 100)))
    properties = box(b"ipco", configuration, *sizes, box(b"irot", bytes([quarter_turns])))
    links = [bytes([0, n, 2, *((0x81, 2) if n < 5 else (3, 0x84))]) for n in range(1, 6)]

    def head(first):
        starts = first + np.cumsum([0, *map(len, items)])
        places = [struct.pack(">3H2I", n + 1, 0, 1, starts[n], len(items[n])) for n in range(5)]
        entries = [full_box(b"infe", 2, bytes([0, n + 1, 0, 0]), kinds[n], b"\0") for n in range(5)]
        return box(b"ftyp", b"heic", bytes(4), b"mif1heic") + full_box(
            b"meta",
            0,
            full_box(b"hdlr", 0, bytes(4), b"pict", bytes(13)),
            full_box(b"pitm", 0, b"\0\5"),
            full_box(b"iloc", 0, b"\x44\0\0\5", *places),
            full_box(b"iinf", 0, b"\0\5", *entries),
            full_box(b"iref", 0, box(b"dimg", struct.pack(">6H", 5, 4, 1, 2, 3, 4))),
            box(b"iprp", properties, full_box(b"ipma", 0, b"\0\0\0\5", *links)),
        )

    (path := folder / "photo").write_bytes(head(len(head(0)) + 8) + box(b"mdat", *items))
    return path
