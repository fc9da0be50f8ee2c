"""Local files for what may lie in a bucket. For a local location, nothing is moved.

TFDS, ArrayRecord, Orbax and TensorBoard each have a client of their own, with its own credentials
and faults, and few of them reach S3. Here they see only local files, and fsspec moves those.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from vld_jax.support.console import progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError, first_line
from vld_jax.support.locations import PathLike, bucket_url, local_path
from vld_jax.support.partial_files import hidden_path, partial_path

_TRANSFERS_AT_ONCE = 8


class Mirror:
    """A local `folder` that stands for a location. A bucket's is `copy`, or else in the cache.

    A file named `seal` says that its folder is whole, so it is sent last and deleted first.
    """

    def __init__(self, location: PathLike, copy: Path | None = None, seal: str = "") -> None:
        self.url, self._seal = bucket_url(location), seal
        self.folder = copy if self.url and copy else local_path(location)
        self._versions: dict[str, str] = {}  # Of the objects, when they were last alike
        self._stamps: dict[str, str] = {}  # And of the files

    def pull(self, wanted: Callable[[str], bool] = lambda name: True) -> None:
        """Makes the wanted files what they are in the bucket."""
        if not self.url:
            return
        found = {name: each for name, each in object_versions(self.url).items() if wanted(name)}
        copied = ordered_map(self._receive, found.items(), _TRANSFERS_AT_ONCE)
        list(progress(copied, self.url, len(found)))
        for name, stamp in self._local_stamps().items():
            if name in found:
                self._versions[name], self._stamps[name] = found[name], stamp
            elif wanted(name):
                (self.folder / name).unlink(missing_ok=True)

    def push(self) -> None:
        """Sends what changed here. It deletes only objects that it has pulled or sent."""
        if not self.url:
            return
        stamps, found = self._local_stamps(), object_versions(self.url)
        changed = {name for name, stamp in stamps.items() if stamp != self._stamps.get(name)}
        gone = found.keys() & self._stamps.keys() - stamps.keys()
        if any(found[name] != self._versions.get(name) for name in found.keys() & (changed | gone)):
            raise InputError(f"{self.url}: another job is writing to this folder")
        seals = {name for name in changed | gone if name.rpartition("/")[2] == self._seal}
        outer_first = sorted(seals, key=len)
        for act, names, workers in [
            (self._delete, [name for name in outer_first if name in changed and name in found], 1),
            (self._send, changed - seals, _TRANSFERS_AT_ONCE),
            (self._send, [name for name in reversed(outer_first) if name in changed], 1),
            (self._delete, [name for name in outer_first if name in gone], 1),
            (self._delete, gone - seals, _TRANSFERS_AT_ONCE),
        ]:
            list(ordered_map(act, names, workers))
        self._stamps = stamps

    def _receive(self, found: tuple[str, str]) -> None:
        name, version = found
        _download(f"{self.url}/{name}", version, self.folder / name)

    def _send(self, name: str) -> None:
        upload(self.folder / name, f"{self.url}/{name}")
        self._versions[name] = version = str(object_version(f"{self.url}/{name}"))
        _note_copy(self.folder / name, version)

    def _delete(self, name: str) -> None:
        delete_object(f"{self.url}/{name}")

    def _local_stamps(self) -> dict[str, str]:
        """Hidden files are this machine's own: locks, notes, and downloads under way."""
        files = (path for path in self.folder.rglob("[!.]*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): _stamp(path) for path in files}


def readable_file(location: PathLike) -> Path | None:
    """None unless it is a file. One in a bucket is copied, unless the copy is current."""
    path = local_path(location)
    if url := bucket_url(location):
        if not (version := object_version(url)):
            return None
        _download(url, version, path)
    return path if path.is_file() else None


def readable_path(location: PathLike) -> Path:
    """The same for a file or a folder. If there is neither, the path is absent."""
    path = local_path(location)
    if bucket_url(location) and not readable_file(location):
        if path.is_file():  # The copy of an object that is gone
            path.unlink()
        Mirror(location).pull()
        if not any(each.is_file() for each in path.rglob("[!.]*")):
            shutil.rmtree(path, ignore_errors=True)
    return path


def object_version(url: str) -> str | None:
    """What changes whenever the object is written, or None if there is no such object."""
    with _bucket(url) as bucket, contextlib.suppress(FileNotFoundError):
        if url.count("/") > 2 and (facts := bucket.info(url))["type"] == "file":
            return _version(facts)
    return None


def object_versions(url: str) -> dict[str, str]:
    """By their names below the folder. Names that no file could have are left out."""
    found, prefix = {}, url.partition("://")[2] + "/"
    with _bucket(url) as bucket, contextlib.suppress(FileNotFoundError):
        found = bucket.find(url, detail=True)
    named = {n.removeprefix(prefix): _version(e) for n, e in found.items() if n.startswith(prefix)}
    return {name: each for name, each in named.items() if not {"", ".", ".."} & {*name.split("/")}}


def upload(path: Path, url: str) -> None:
    """An object appears whole or not at all."""
    if url.count("/") < 3:
        raise InputError(f"{url}: this is a bucket; give a file name")
    # The `put_file` of gcsfs wraps a small file in MIME, which loses a last byte of "\r".
    with path.open("rb") as source, _bucket(url) as bucket:
        with bucket.open(url, "wb", autocommit=False) as target:
            shutil.copyfileobj(source, target)
        target.commit()


def delete_object(url: str) -> None:
    with _bucket(url) as bucket, contextlib.suppress(FileNotFoundError):
        bucket.rm_file(url)


def _version(facts: dict[str, Any]) -> str:
    return str(facts.get("generation") or facts.get("ETag"))


def _stamp(path: Path) -> str:
    state = path.stat()
    return f"{state.st_size} {state.st_mtime_ns}"


def _note_path(path: Path) -> Path:
    """Its suffix keeps it from being taken for a file of the same kind."""
    return Path(f"{hidden_path(path, 'copy')}.version")


def _note_copy(path: Path, version: str) -> None:
    _note_path(path).write_text(f"{version} {_stamp(path)}")


def _download(url: str, version: str, path: Path) -> None:
    with contextlib.suppress(OSError):
        if _note_path(path).read_text() == f"{version} {_stamp(path)}":
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        with _bucket(url) as bucket:
            bucket.get_file(url, str(partial))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _note_copy(path, version)


def _file_system(url: str) -> Any:
    """Each is slow to import, and fsspec keeps one of each."""
    if url.startswith("s3:"):
        from s3fs import S3FileSystem

        return S3FileSystem(use_listings_cache=False)
    # The default class first asks over gRPC for a bucket's layout, and waits long if none answers.
    from gcsfs.core import GCSFileSystem

    # Left to itself, it would go on without credentials and say nothing.
    token = "anon" if os.environ.get("STORAGE_EMULATOR_HOST") else "google_default"
    return GCSFileSystem(token=token, use_listings_cache=False)


@contextlib.contextmanager
def _bucket(url: str) -> Iterator[Any]:
    try:
        yield _file_system(url)
    except FileNotFoundError:
        raise InputError(f"{url}: no such bucket or object") from None
    except Exception as error:  # Each client raises its own kinds.
        cause = first_line(error)
        what = "no usable credentials" if "credentials" in cause else "the bucket cannot be used"
        raise InputError(f"{url}: {what} ({cause})") from None
