"""Sources that bring their own stream, from an encoder such as HM or a camera's."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from vld_jax.data.coded_runs import CodedRun, first_slice
from vld_jax.data.sources import Source, fingerprint
from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.containers.files import annex_b_codec, codec_of, read_nals
from vld_jax.media.pictures import read_pictures
from vld_jax.media.streams.decode import decode_units
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.psnr import yuv_psnr
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming
from vld_jax.support.storage import readable_path

_MOST_REORDERED = 17  # Pictures that may be decoded before one that is shown ahead of them
_LEAST_PSNR = 18.0  # Even at QP 51, a stream is nearer than this to its own video.


def with_bitstreams(sources: Sequence[Source], folder: str) -> list[Source]:
    """Each one's is the H.264 or HEVC file that has its name, but for the suffix.

    An empty `folder` stands for that of the videos. A stream that has no video is its own.
    """
    paired = []
    for source in sources:
        if not source.path:
            raise InputError("--bitstreams needs --videos; the embedded sample has none")
        beside = readable_path(folder) / source.name if folder else source.path
        stream = _stream_for(source.path, beside)
        paired.append(dataclasses.replace(source, bitstream=stream, coded_as=fingerprint(stream)))
    taken = {each.bitstream for each in paired if each.bitstream != each.path}
    return [each for each in paired if each.path not in taken]


def _stream_for(video: Path, beside: Path) -> Path:
    namesakes = sorted(each for each in beside.parent.glob("*") if each.stem == beside.stem)
    streams = [each for each in namesakes if codec_of(each)]
    raw = [each for each in streams if annex_b_codec(each)]
    if len(found := raw or streams) != 1:
        fault = "several files are" if found else "no file is"
        raise InputError(
            f"{video}: {fault} its bitstream, {beside.with_suffix('.*')} in H.264 or HEVC"
        )
    return found[0].absolute()


def own_runs(source: Source, first_frame: int, length: int, qp: int | None) -> Iterator[CodedRun]:
    """One from each IDR picture that has `length` pictures. `qp` only labels them."""
    assert source.path and source.bitstream
    codec, frames = codec_of(source.bitstream), enumerate(read_pictures(source.path, source.size))
    assert codec
    is_empty = True
    for start, units in _periods(source.bitstream, codec, length + _MOST_REORDERED):
        if start < first_frame or len(units) < length:
            continue
        wanted = (picture.yuv() for number, picture in frames if number >= start)
        with naming(source.bitstream):
            originals = _matched(list(itertools.islice(wanted, length)), length, units, codec)
            own_qp = first_slice(units[0], units[0], codec).qp if qp is None else qp
        is_empty = False
        yield CodedRun(source.name, start, own_qp, codec, units, originals)
    if is_empty:
        notice(f"skipped {source.name}: its bitstream has no IDR period of {length} pictures")


def _periods(path: Path, codec: Codec, most_units: int) -> Iterator[tuple[int, list[list[bytes]]]]:
    """The number of the frame at which each begins, and its first units, with parameter sets."""
    syntax, sets = codec.syntax, SentSets(syntax=codec.syntax)
    nals = (nal for nal in read_nals(path) if len(nal) >= syntax.header_size)
    start, units = 0, list[list[bytes]]()
    pictures = (unit for unit in syntax.access_units(nals) if any(map(syntax.is_slice, unit)))
    for number, unit in enumerate(pictures):
        sets.update(unit)
        if not units or any(map(syntax.is_refresh, unit)):
            if units:
                yield start, units
            others = itertools.filterfalse(syntax.is_parameter_set, unit)
            start, units = number, [[*sets.nals(), *others]]
        elif len(units) < most_units:
            units.append(unit)
    if units:
        yield start, units


def _matched(
    frames: list[YuvPicture], length: int, units: list[list[bytes]], codec: Codec
) -> list[YuvPicture]:
    """The video's frames, cropped from the top left to the stream's size."""
    decoded = [
        each.picture() for each in itertools.islice(decode_units(units, codec.syntax), length)
    ]
    if len(decoded) < length:
        raise InputError("its intact pictures do not all decode")
    if len(frames) < length:
        raise InputError("it has more pictures than its video")
    originals = [frame.crop(0, 0, *decoded[0].shape) for frame in frames]
    for original, picture in zip(originals, decoded, strict=True):
        if original.shape != picture.shape or yuv_psnr(picture, original) < _LEAST_PSNR:
            raise InputError("it does not show its video's frames, or their top left part")
    return originals
