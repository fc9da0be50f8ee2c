"""Writing luma as grey video, a group at a time."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import numpy as np

from vld_jax.media.video.colour import chroma_shape
from vld_jax.media.video.ffmpeg_input import frame_rate
from vld_jax.media.video.ffmpeg_output import open_output
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.picture import YuvPicture
from vld_jax.softcast.source import Source
from vld_jax.support.outputs import atomic_output
from vld_jax.support.overwriting import OverwriteRule

Write = Callable[[np.ndarray], None]

# Both are lossless: any other codec would smooth the snow that is being judged.
_CODECS: dict[str, tuple[str, dict[str, str]]] = {
    ".y4m": ("wrapped_avframe", {}),
    ".webm": (
        "libvpx-vp9",
        {"lossless": "1", "deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0"},
    ),
}


@contextlib.contextmanager
def grey_video(path: Path, source: Source, rule: OverwriteRule) -> Iterator[Write]:
    """Yields a function that appends frames. The file appears only when the block succeeds."""
    codec, options = _CODECS[path.suffix]
    rate = Fraction(frame_rate(source.path)).limit_denominator(1001)
    numbers = itertools.count()
    with (
        atomic_output(path, rule) as partial,
        partial.open("wb") as file,
        open_output(file, "yuv4mpegpipe" if path.suffix == ".y4m" else "webm") as container,
    ):
        stream = cast(av.VideoStream, container.add_stream(codec, rate, options))
        stream.codec_context.pix_fmt = "yuv420p"

        def write(frames: np.ndarray) -> None:
            grey = np.full(chroma_shape(*frames.shape[1:]), 128, np.uint8)
            for luma in frames:
                frame = picture_to_frame(YuvPicture(luma, grey, grey))
                frame.pts = next(numbers)
                if frame.pts == 0:
                    stream.codec_context.height, stream.codec_context.width = luma.shape
                container.mux(stream.encode(frame))

        yield write
        container.mux(stream.encode(None))


@contextlib.contextmanager
def grey_videos(
    source: Source, rule: OverwriteRule
) -> Iterator[Callable[[Path, np.ndarray], None]]:
    """As `grey_video`, for many files that grow together. Each is opened at its first frames."""
    writers: dict[Path, Write] = {}
    with contextlib.ExitStack() as stack:

        def write(path: Path, frames: np.ndarray) -> None:
            if path not in writers:
                writers[path] = stack.enter_context(grey_video(path, source, rule))
            writers[path](frames)

        yield write
