"""One picture of a photo or video as a player shows it, however damaged the file is."""

import contextlib
import itertools
from pathlib import Path

import av
import numpy as np

from vld_jax.media.video.ffmpeg_input import open_container, video_stream
from vld_jax.media.video.images import photo_brand, read_image
from vld_jax.recovery.archive.jpeg.format import MAX_BYTES
from vld_jax.recovery.archive.jpeg.rendering import rendered
from vld_jax.support.errors import InputError

_MOST_PACKETS = 300  # From a key picture to the wanted one


def shown_at(path: Path, time: float) -> np.ndarray | None:
    """RGB. None if nothing can be shown."""
    with contextlib.suppress(InputError, OSError, av.FFmpegError):
        with path.open("rb") as file:
            if (head := file.read(3)) == b"\xff\xd8\xff":
                return rendered(head + file.read(MAX_BYTES))
        return read_image(path).rgb() if photo_brand(path) else _picture_at(path, time)
    return None


def _picture_at(path: Path, time: float) -> np.ndarray | None:
    with open_container(path) as container:
        stream, last = video_stream(container, path), None
        start = (stream.start_time or 0) * (stream.time_base or 0)
        with contextlib.suppress(av.FFmpegError):
            container.seek(int((start + time) * av.time_base))
        for packet in itertools.islice(container.demux(stream), _MOST_PACKETS):
            with contextlib.suppress(av.FFmpegError):
                last = frames[-1] if (frames := packet.decode()) else last
            if last and (last.time is None or last.time >= start + time):
                break
        return last.to_ndarray(format="rgb24") if last else None
