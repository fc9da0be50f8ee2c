"""A photo with a flipped bit, found and repaired."""

import io
import struct
from pathlib import Path

import av

from vld_jax.cli.demo_parts.part import Part, draw_side_by_side
from vld_jax.data.sample import sample_video
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.clock import DEFAULT_STEP
from vld_jax.media.codecs import DEFAULT_CODEC
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.streams.encode import encode
from vld_jax.media.streams.muxing import write_mp4
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.archive.checking import check
from vld_jax.recovery.archive.repairing import repair
from vld_jax.support.outputs import atomic_output
from vld_jax.support.overwriting import RENEW


def repair_a_photo(out: Path) -> Part:
    picture = next(sample_video("coffee.png"))
    ((*sets, nal),) = encode([picture], 22, encoding=DEFAULT_CODEC.encoding)
    rotten = flip_bit(nal, 8 * len(nal) // 4)
    with atomic_output(photo := out / "rotten.heic", RENEW) as partial:
        write_mp4(partial, [Unit([*sets, nal])], DEFAULT_STEP, DEFAULT_CODEC)
        with av.open(io.BytesIO(partial.read_bytes()), "r") as video:
            configuration = video.streams.video[0].codec_context.extradata or b""
        head = _heic_head(configuration, picture.shape, len(nal))
        partial.write_bytes(head + rotten)
    (found,), repaired = check(photo), repair(photo, out / "repaired.heic", overwrite=True)
    after = (out / "repaired.heic").read_bytes()[len(head) :]
    versions = {"one bit has flipped": rotten, "after vld repair": after}
    decoded = {
        title: decode_last([[*sets, each]], DEFAULT_CODEC.syntax)
        for title, each in versions.items()
    }
    places = ", ".join(f"{each.offset:,}" for each in repaired.repairs)
    lines = [
        f"vld check {photo}: {found.status}, near byte {found.faults[0].offset:,}",
        f"vld repair turned back a bit of byte {places}, with no checksum to go by.",
        f"The result is {'the original, byte for byte' if after == nal else 'not the original'}.",
    ]
    shown = {title: each.picture() for title, each in decoded.items() if each}
    return Part("1. A photo with a flipped bit", draw_side_by_side(shown, out / "photo.png"), lines)


def _heic_head(configuration: bytes, shape: tuple[int, int], size: int) -> bytes:
    """All of a file with one image, up to the slice."""

    def box(kind: bytes, *parts: bytes, more: int = 0) -> bytes:
        return (8 + more + sum(map(len, parts))).to_bytes(4) + kind + b"".join(parts)

    def up_to_data(offset: int) -> bytes:
        v0, extent = bytes(4), struct.pack(">2I", *shape[::-1])
        properties = box(b"ipco", box(b"hvcC", configuration), box(b"ispe", v0, extent))
        meta = (
            box(b"hdlr", v0, v0, b"pict", bytes(13)),
            box(b"pitm", v0, b"\0\1"),
            box(b"iloc", v0, struct.pack(">5H2I", 0x4400, 1, 1, 0, 1, offset, 4 + size)),
            box(b"iinf", v0, b"\0\1", box(b"infe", b"\2\0\0\0\0\1\0\0hvc1\0")),
            box(b"iprp", properties, box(b"ipma", v0, b"\0\0\0\1\0\1\2\x81\2")),
        )
        start = box(b"ftyp", b"heic", v0, b"mif1heic") + box(b"meta", v0, *meta)
        return start + box(b"mdat", more=4 + size)

    return up_to_data(len(up_to_data(0))) + size.to_bytes(4)
