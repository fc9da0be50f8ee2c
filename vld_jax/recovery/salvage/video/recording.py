"""Salvaging a recording in its own kind of container, and then moving it to another if asked."""

import tempfile
from pathlib import Path

from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.matroska import is_matroska
from vld_jax.media.containers.matroska_blocks import read_segment
from vld_jax.media.containers.mp4 import is_mp4
from vld_jax.media.containers.mp4_index import read_index
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.salvage.video.converting import copy_tracks, require_no_trimming
from vld_jax.recovery.salvage.video.matroska_recording import MatroskaSalvage, can_rewrite
from vld_jax.recovery.salvage.video.mp4_recording import Mp4Salvage
from vld_jax.recovery.salvage.video.other_tracks import opened_by_ffmpeg
from vld_jax.recovery.salvage.video.saving import Attempt
from vld_jax.recovery.salvage.video.stream_recording import StreamSalvage
from vld_jax.recovery.salvage.video.writing import MUXERS


def write_recording(attempt: Attempt, path: Path, has_framing: bool) -> None:
    """`has_framing` says that the file's own index or packets lead to some pictures."""
    job, head = attempt.job, attempt.view.peek(16)
    salvage: Mp4Salvage | MatroskaSalvage
    own_muxers: tuple[str, ...]
    if is_matroska(head) and (segment := read_segment(attempt.view)) and can_rewrite(segment):
        salvage, own_muxers = MatroskaSalvage(attempt, segment), ("matroska",)
    elif (has_framing and not is_mp4(head)) or _only_ffmpeg_can_copy(attempt):
        StreamSalvage(attempt).write(path)
        return
    else:
        salvage, own_muxers = Mp4Salvage(attempt), ("mp4", "mov")
    if MUXERS[job.output.suffix.lower()] in own_muxers:
        salvage.write(path)
        return
    require_no_trimming(attempt.view, job.output)
    with tempfile.NamedTemporaryFile(dir=job.scratch_folder, prefix=".vld-") as file:
        salvage.write(between := Path(file.name))
        with open_view(between) as view:
            copy_tracks(view, path, job.output, job.result)


def _only_ffmpeg_can_copy(attempt: Attempt) -> bool:
    """For a codec that we do not read, only a whole index shows which are its key pictures."""
    index = read_index(attempt.view)
    if index and not index.has_fragments:
        return False
    with opened_by_ffmpeg(attempt.view) as source:
        video = source and source.streams.video[0]
        name = video and video.codec_context and video.codec_context.name
        return bool(name and name not in (each.name for each in CODECS) and video.index_entries)
