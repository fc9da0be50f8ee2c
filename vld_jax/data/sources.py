"""The videos that a database is made from, and the split that each belongs to."""

import collections
import dataclasses
import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from vld_jax.data.origins import SAMPLE_FINGERPRINT, Origin
from vld_jax.data.sample import PHOTOGRAPHS, sample_video
from vld_jax.data.splits import SPLITS, choose_splits, fits_folder, folder_split
from vld_jax.data.stored_splits import StoredSplits
from vld_jax.media.pictures import frame_files, read_pictures, visible_entries
from vld_jax.media.video.images import IMAGE_SUFFIXES
from vld_jax.media.video.picture import YuvPicture, check_size
from vld_jax.media.video.resizing import stretch
from vld_jax.support.console import notice, progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.storage import readable_path

MAX_WIDTH, MAX_HEIGHT, SIDE_MULTIPLE = 1920, 1024, 32

_NOT_VIDEO = re.compile(
    r"(readme|licen[cs]e|copying)(\.\w+)?|.*\.(txt|md|rst|[ct]sv|json|xml|html?|pdf|ini|db|srt|log)",
    re.IGNORECASE,
)
_SAMPLED_PIECES, _PIECE_BYTES = 64, 2**16


@dataclasses.dataclass(frozen=True)
class Source:
    name: str  # The path below the folder of videos, so it is unique
    path: Path | None = None  # None in the embedded sample
    size: tuple[int, int] | None = None  # Of a raw file
    split: str = "train"
    fingerprint: str = SAMPLE_FINGERPRINT
    resize: tuple[int, int] | None = None  # The width and height to stretch every picture to
    bitstream: Path | None = None  # If it brings its own
    coded_as: str = ""  # That one's fingerprint

    def pictures(self) -> Iterator[YuvPicture]:
        """Resized, or else cropped from the top left to a multiple of 32 within 1920×1024."""
        pictures = read_pictures(self.path, self.size) if self.path else sample_video(self.name)
        first_shape = None
        for picture in pictures:
            height, width = first_shape = first_shape or picture.shape
            if picture.shape != first_shape:
                raise InputError(f"{self.path}: the picture size changes")
            if min(height, width) < SIDE_MULTIPLE:
                raise InputError(f"{self.path}: {width}×{height} is under {SIDE_MULTIPLE} a side")
            if self.resize:
                yield stretch(picture.yuv(), *self.resize)
                continue
            height = min(height, MAX_HEIGHT) // SIDE_MULTIPLE * SIDE_MULTIPLE
            width = min(width, MAX_WIDTH) // SIDE_MULTIPLE * SIDE_MULTIPLE
            yield picture.yuv().crop(0, 0, height, width)

    @property
    def origin(self) -> Origin:
        return Origin(self.name, self.split, self.fingerprint)

    def describe(self) -> dict[str, str]:
        return self.origin._asdict() | ({"bitstream": self.coded_as} if self.bitstream else {})


def is_sample(described: Iterable[dict[str, str]]) -> bool:
    return any(source["fingerprint"] == SAMPLE_FINGERPRINT for source in described)


def find_sources(
    videos: PathLike | None,
    size: tuple[int, int] | None = None,
    required: bool = True,
    split_rule: str = "name",
    stored_splits: StoredSplits | None = None,
) -> list[Source]:
    """The readable videos in a folder, or one video. None gives the embedded sample."""
    if videos is None:
        notice("no videos given: using the embedded sample (scikit-image's photographs)")
        return assign_splits([Source(name) for name in PHOTOGRAPHS])
    root = readable_path(videos).absolute()
    if not root.exists() and required:
        raise InputError(f"{videos}: no such file or folder")
    paths = _video_paths(root, root.resolve()) if root.exists() else ()
    found = [Source(_name(path, root), path, size) for path in paths]
    sources = []
    for result in progress(ordered_map(_probe, found), "reading videos", len(found)):
        if isinstance(result, Source):
            sources.append(result)
        elif root.is_file():
            raise result
        else:
            notice(f"skipped {result}")
    if not sources and required:
        raise InputError(f"{videos}: it holds no readable video")
    return assign_splits(sources, split_rule, stored_splits)


def check_resize(width: int, height: int) -> None:
    check_size(width, height, "resize")
    if width % SIDE_MULTIPLE or height % SIDE_MULTIPLE:
        raise InputError(
            f"resize: the sides of {width}×{height} must be multiples of {SIDE_MULTIPLE}, "
            f"such as the papers' {MAX_WIDTH}x{MAX_HEIGHT}"
        )


def assign_splits(
    sources: list[Source], rule: str = "proportional", stored: StoredSplits | None = None
) -> list[Source]:
    """Identical copies are one video."""
    stored = stored or StoredSplits()
    sources = _without_copies(sources, {each.name for each in stored.built})
    if misplaced := [each.name for each in stored.built if not fits_folder(each.name, each.split)]:
        notice(f"{misplaced[0]} was built outside its subfolder's split; --overwrite moves it")
    settled = stored.of([source.origin for source in sources])
    splits = choose_splits((source.name for source in sources), rule, settled)
    return [dataclasses.replace(source, split=splits[source.name]) for source in sources]


def _without_copies(sources: list[Source], built: set[str]) -> list[Source]:
    """A copy in a test folder goes before one in a training folder, so it is never trained on."""

    def preference(source: Source) -> tuple[bool, int, int]:
        folder_rank = (None, *SPLITS).index(folder_split(source.name))
        return source.name in built, folder_rank, -len(source.name)

    copies = collections.defaultdict(list)
    for source in sources:
        copies[source.origin.identity].append(source)
    kept = []
    for source in sources:
        first = max(copies[source.origin.identity], key=preference)
        if source is first:
            kept.append(source)
        elif source.name in built:
            notice(f"{source.name} was built beside its copy {first.name}; --overwrite drops it")
            kept.append(source)
        else:
            notice(f"skipped {source.name}: it is a copy of {first.name}")
    return kept


def _name(path: Path, root: Path) -> str:
    name = path.resolve().name if path == root else path.relative_to(root).as_posix()
    return name.encode(errors="replace").decode()


def _video_paths(path: Path, *ancestors: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    if sum(bool(re.search(r"\d", frame.stem)) for frame in frame_files(path)) > 1:
        yield path
    for entry in visible_entries(path):
        ignored = _NOT_VIDEO.fullmatch(entry.name) or entry.suffix.lower() in IMAGE_SUFFIXES
        if (entry.is_dir() or not ignored) and entry.resolve() not in ancestors:
            yield from _video_paths(entry, entry.resolve(), *ancestors)


def _probe(source: Source) -> Source | InputError:
    assert source.path
    try:
        if len(list(itertools.islice(source.pictures(), 2))) < 2:
            raise InputError(f"{source.path}: a video needs at least two pictures")
        return dataclasses.replace(source, fingerprint=fingerprint(source.path))
    except InputError as error:
        return error
    except OSError as error:
        return InputError(f"{source.path}: {error.strerror}")


def fingerprint(path: Path) -> str:
    """Of a large file, only evenly spaced pieces are read."""
    digest = hashlib.sha256()
    for file_path in frame_files(path) if path.is_dir() else [path]:
        length = file_path.stat().st_size
        digest.update(str(length).encode())
        with file_path.open("rb") as file:
            for offset in range(0, length, max(_PIECE_BYTES, length // _SAMPLED_PIECES)):
                file.seek(offset)
                digest.update(file.read(_PIECE_BYTES))
    return digest.hexdigest()[:16]
