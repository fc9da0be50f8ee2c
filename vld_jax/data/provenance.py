"""What a dataset records about each video, beside its recipe: a checksum, and the tools used."""

import functools
import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import av
import numpy as np

from vld_jax.data.sources import Source
from vld_jax.media.pictures import frame_files
from vld_jax.support.console import progress
from vld_jax.support.cores import ordered_map

KEY = "provenance"  # In metadata.json

_SAYS_ITS_VERSION = {
    "x265": ("x265-params", "log-level=none:pools=none", rb"x265 \(build \d+\) - ([\w.+-]+)"),
    "x264": ("threads", "1", rb"x264 - (core \d+(?: r\w+ \w+)?)"),
}


def of_sources(
    sources: Sequence[Source], earlier: Collection[Source], stored: Mapping[str, Any]
) -> dict[str, Any]:
    """The shards of `earlier` are from a build that recorded `stored`, which may be nothing."""

    def of_source(source: Source) -> dict[str, Any]:
        if source in earlier:
            return stored.get(source.name) or {"sha256": checksum(source)}
        return {"sha256": checksum(source), **tool_versions()}

    found = progress(ordered_map(of_source, sources), "checksums", len(sources))
    return {source.name: each for source, each in zip(sources, found, strict=True)}


def checksum(source: Source) -> str | None:
    """The SHA-256 of a file, or of a folder's frames one after another."""
    if not source.path:
        return None
    digest = hashlib.sha256()
    for path in frame_files(source.path) if source.path.is_dir() else [source.path]:
        with path.open("rb") as file:
            while piece := file.read(2**22):
                digest.update(piece)
    return digest.hexdigest()


@functools.cache
def tool_versions() -> dict[str, str | None]:
    encoders = {name: _encoder_version(name) for name in _SAYS_ITS_VERSION}
    return {"pyav": av.__version__, "ffmpeg": av.ffmpeg_version_info, **encoders}


def _encoder_version(name: str) -> str | None:
    """An encoder tells it only in the streams that it writes."""
    option, value, pattern = _SAYS_ITS_VERSION[name]
    if f"lib{name}" not in av.codecs_available:
        return None
    encoder: Any = av.CodecContext.create(f"lib{name}", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 64, 64, "yuv420p"
    encoder.options = {option: value}
    frame = av.VideoFrame.from_ndarray(np.zeros((96, 64), np.uint8), "yuv420p")
    stream = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
    return match[1].decode() if (match := re.search(pattern, stream)) else None
