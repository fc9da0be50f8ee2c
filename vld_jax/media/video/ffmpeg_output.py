"""Writing a container through FFmpeg."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

import av
from av.container import OutputContainer


@contextlib.contextmanager
def open_output(
    file: BinaryIO, container_format: str, options: dict[str, str] | None = None
) -> Iterator[OutputContainer]:
    """After a failed write, closing fails too, and PyAV 18 would let that hide the cause."""
    container = av.open(file, "w", container_format, options)
    try:
        yield container
    except BaseException:
        with contextlib.suppress(av.FFmpegError, OSError):
            container.close()
        raise
    container.close()
