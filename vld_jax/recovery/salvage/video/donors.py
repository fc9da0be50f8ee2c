"""Which tracks an MP4 has: those of its own index, and for the rest those of a healthy file."""

import contextlib
import dataclasses
import tempfile
from pathlib import Path

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.mp4 import is_mp4
from vld_jax.media.containers.mp4_index import Index, IndexedTrack, read_index
from vld_jax.media.containers.mp4_tracks import Defaults, VideoTrack
from vld_jax.media.containers.parts import Track, Unread
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.salvage.results import Salvaged
from vld_jax.recovery.salvage.video.converting import copy_tracks
from vld_jax.support.errors import InputError

_PACKETS_LEARNT_FROM = 2000


@dataclasses.dataclass
class Donor:
    """A track in some file's index."""

    view: FileView
    index: Index
    track: IndexedTrack
    is_own: bool

    @property
    def descriptions(self) -> list[Track | Unread]:
        """Of a video. None are given if they are broken."""
        with contextlib.suppress(Broken):
            trak = Box.at(self.view, self.track.trak.start, self.view.size)
            return VideoTrack(trak, "", Defaults()).descriptions
        return []

    @property
    def coded(self) -> Track | None:
        return next((each for each in self.descriptions if isinstance(each, Track)), None)


def donors_of(view: FileView, index: Index | None, is_own: bool) -> list[Donor]:
    """In the order in which they first take their turns in the file."""
    if not index or not index.timescale:
        return []
    tracks = sorted(index.tracks, key=lambda each: each.pieces[0].offset if each.pieces else 0)
    return [Donor(view, index, track, is_own) for track in tracks]


def healthy_donors(path: Path | None, stack: contextlib.ExitStack) -> list[Donor]:
    """A file in another container is first turned into an MP4. They last as long as `stack`."""
    if not path:
        return []
    view = stack.enter_context(open_view(path))
    if not is_mp4(view.peek(16)):
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vld-")), "like.mov")
        with contextlib.suppress(InputError):
            copy_tracks(view, copy, copy, Salvaged(""), _PACKETS_LEARNT_FROM)
            view = stack.enter_context(open_view(copy))
    return donors_of(view, read_index(view), is_own=False)
