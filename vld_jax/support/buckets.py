"""Google Cloud Storage, through local copies.

TFDS, ArrayRecord, Orbax and TensorBoard each have a client of their own, with its own credentials
and faults. Here they see only local files, and one client moves those.
"""

import base64
import contextlib
import functools
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import google_crc32c
import requests
from google.api_core.exceptions import GoogleAPIError, NotFound
from google.auth.exceptions import GoogleAuthError
from google.cloud import storage  # type: ignore[attr-defined]
from google.cloud.storage.exceptions import DataCorruption, InvalidResponse
from google.cloud.storage.retry import DEFAULT_RETRY

from vld_jax.support.console import progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.locations import cache_path
from vld_jax.support.partial_files import partial_path

_TRANSFERS_AT_ONCE = 8
_FIRST_ANSWER_SECONDS = 20  # Later requests are retried for minutes, as a run depends on them.
_FAULTS = (
    GoogleAPIError,
    GoogleAuthError,
    DataCorruption,
    InvalidResponse,
    requests.RequestException,
)


class Mirror:
    """A local folder that stands for a folder in a bucket.

    A file named `seal` says that its folder is whole, so it is sent last and deleted first.
    """

    def __init__(self, url: str, folder: Path, seal: str = "") -> None:
        self.url, self.folder, self._seal = url, folder, seal
        self._generations: dict[str, int] = {}  # Of the objects, when they were last alike
        self._stamps: dict[str, tuple[int, int]] = {}  # And of the files

    def pull(self, wanted: Callable[[str], bool] = lambda name: True) -> None:
        """Makes the wanted files what they are in the bucket."""
        with _explained(self.url):
            found = _list(self.url, _FIRST_ANSWER_SECONDS)
            blobs = {name: blob for name, blob in found.items() if wanted(name)}
            generations = {name: blob.generation for name, blob in blobs.items()}
            copied = ordered_map(
                lambda name: _download(blobs[name], self.folder / name), blobs, _TRANSFERS_AT_ONCE
            )
            list(progress(copied, self.url, len(blobs)))
        for name, stamp in self._local_stamps().items():
            if name in blobs:
                self._generations[name], self._stamps[name] = generations[name], stamp
            elif wanted(name):
                (self.folder / name).unlink(missing_ok=True)

    def push(self) -> None:
        """Sends what changed here. It deletes only objects that it has pulled or sent."""
        stamps = self._local_stamps()
        changed = [name for name, stamp in stamps.items() if stamp != self._stamps.get(name)]
        gone = [name for name in self._stamps if name not in stamps]
        with _explained(self.url):
            blobs = _list(self.url)
            for name in blobs.keys() & {*changed, *gone}:
                if blobs[name].generation != self._generations.get(name):
                    raise InputError(f"{self.url}: another job is writing to this folder")
            new_seals, old_seals = (list(filter(self._is_seal, each)) for each in (changed, gone))
            for act, names in [
                (self._delete, [name for name in new_seals if name in blobs]),
                (self._send, [name for name in changed if name not in new_seals]),
                (self._send, new_seals),
                (self._delete, old_seals),
                (self._delete, [name for name in gone if name not in old_seals]),
            ]:
                list(ordered_map(act, names, _TRANSFERS_AT_ONCE))
        self._stamps = stamps

    def _is_seal(self, name: str) -> bool:
        return name.rpartition("/")[2] == self._seal

    def _send(self, name: str) -> None:
        blob = _blob(f"{self.url}/{name}")
        blob.upload_from_filename(str(self.folder / name), retry=DEFAULT_RETRY)
        self._generations[name] = blob.generation

    def _delete(self, name: str) -> None:
        with contextlib.suppress(NotFound):
            _blob(f"{self.url}/{name}").delete(retry=DEFAULT_RETRY)

    def _local_stamps(self) -> dict[str, tuple[int, int]]:
        """Hidden files are this machine's own: locks, and downloads under way."""
        files = (path for path in self.folder.rglob("[!.]*") if path.is_file())
        states = {path.relative_to(self.folder).as_posix(): path.stat() for path in files}
        return {name: (state.st_size, state.st_mtime_ns) for name, state in states.items()}


def fetch_file(url: str) -> Path | None:
    """This machine's copy of an object, or None if there is no such object."""
    if url.count("/") < 3:
        return None
    with _explained(url):
        blob = _blob(url)
        try:
            blob.reload(retry=DEFAULT_RETRY.with_timeout(_FIRST_ANSWER_SECONDS))
        except NotFound:
            return None
        _download(blob, cache_path(url))
    return cache_path(url)


def fetch(url: str) -> Path:
    """This machine's copy of an object or a folder. If there is neither, the path is absent."""
    if path := fetch_file(url):
        return path
    folder = cache_path(url)
    if folder.is_file():  # The copy of an object that is gone
        folder.unlink()
    Mirror(url, folder).pull()
    if not any(path.is_file() for path in folder.rglob("*")):
        shutil.rmtree(folder, ignore_errors=True)
    return folder


def object_exists(url: str) -> bool:
    with _explained(url):
        return _blob(url).exists(retry=DEFAULT_RETRY.with_timeout(_FIRST_ANSWER_SECONDS))


def object_names(url: str) -> list[str]:
    """Of all that lies below a folder."""
    with _explained(url):
        return list(_list(url, _FIRST_ANSWER_SECONDS))


def upload(path: Path, url: str) -> None:
    """An object appears whole or not at all."""
    if url.count("/") < 3:
        raise InputError(f"{url}: this is a bucket; give a file name")
    with _explained(url):
        _blob(url).upload_from_filename(str(path), retry=DEFAULT_RETRY)


def require_writable(url: str) -> None:
    with _explained(url):
        blob = _blob(f"{url}/.probe-{uuid.uuid4().hex}")
        blob.upload_from_string(b"probe", retry=DEFAULT_RETRY)
        blob.delete(retry=DEFAULT_RETRY)


@functools.cache
def _client() -> storage.Client:
    return storage.Client(project=None)  # Reading and writing objects needs no project.


def _blob(url: str) -> storage.Blob:
    bucket, _, name = url.removeprefix("gs://").partition("/")
    return _client().bucket(bucket).blob(name)


def _list(url: str, seconds: float = 120) -> dict[str, storage.Blob]:
    """By their names below the folder. Names that no file could have are left out."""
    bucket, _, prefix = f"{url}/".removeprefix("gs://").partition("/")
    blobs = _client().list_blobs(bucket, prefix=prefix, retry=DEFAULT_RETRY.with_timeout(seconds))
    named = {blob.name.removeprefix(prefix): blob for blob in blobs}
    return {name: blob for name, blob in named.items() if not {"", ".", ".."} & {*name.split("/")}}


def _download(blob: storage.Blob, path: Path) -> None:
    if path.is_file() and path.stat().st_size == blob.size and _crc32c(path) == blob.crc32c:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        blob.download_to_filename(str(partial))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _crc32c(path: Path) -> str:
    checksum = google_crc32c.Checksum()
    with path.open("rb") as file:
        while piece := file.read(2**22):
            checksum.update(piece)
    return base64.b64encode(checksum.digest()).decode()


@contextlib.contextmanager
def _explained(url: str) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        cause = str(error).partition("\n")[0][:300]
        if isinstance(error, GoogleAuthError):
            what = "no usable credentials; run gcloud auth application-default login"
        elif isinstance(error, NotFound):
            what = "no such bucket or object"
        else:
            what = "Cloud Storage refused, or did not answer"
        raise InputError(f"{url}: {what} ({cause})") from None
