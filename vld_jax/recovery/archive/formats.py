"""The file formats that `check` and `repair` know. A new one is added here."""

from pathlib import Path

from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.captures.format import CaptureFormat
from vld_jax.recovery.archive.file_format import FileFormat
from vld_jax.recovery.archive.jpeg.format import JpegFormat
from vld_jax.recovery.archive.video.format import VideoFormat

FORMATS: tuple[FileFormat, ...] = (CaptureFormat(), JpegFormat(), VideoFormat())


def format_of(path: Path, view: FileView) -> FileFormat | None:
    return next((each for each in FORMATS if each.recognises(view, path.suffix)), None)
