"""The folder that a job writes to: a local one, or a temporary copy of one in a bucket."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from vld_jax.models import devices
from vld_jax.models.checkpoints import KINDS, RUN_FILE, SEAL, Checkpoints, drop_unfinished
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.locations import PathLike, bucket_url, joined
from vld_jax.training.logs import LOG_FILE

_PROBE = ".probe"
_SHARING_DELAY_SECONDS = 60  # A network file system may not show another host's files at once.


class RunFolder:
    def __init__(self, name: str, path: Path, copied: bool = False) -> None:
        self.name, self.path, self._mirror = name, path, None
        if copied:
            from vld_jax.support.buckets import Mirror

            self._mirror = Mirror(name, path, SEAL)
            self._mirror.pull(lambda name: name.partition("/")[0] in (RUN_FILE, LOG_FILE, *KINDS))
            drop_unfinished(path)

    def publish(self) -> None:
        """Sends the changes to the bucket, if there is one. Every host must call this."""
        if self._mirror:
            with devices.all_hosts_or_none():
                if jax.process_index() == 0:
                    self._mirror.push()


@contextlib.contextmanager
def open_run_folder(workdir: PathLike) -> Iterator[RunFolder]:
    if not (url := bucket_url(workdir)):
        yield RunFolder(str(workdir), Path(workdir))
        return
    with tempfile.TemporaryDirectory(prefix="vld-run-") as scratch:
        copy = Path(scratch).resolve()
        with renaming(copy, url):
            yield RunFolder(url, copy, copied=True)


def prove_saving(folder: RunFolder, state_bytes: int) -> None:
    """Saves a small checkpoint as a real one is saved, and reads it back on every host."""
    place, values = joined(folder.name, _PROBE), np.arange(64, dtype=np.float32)
    try:
        with devices.all_hosts_or_none():
            _require_space(folder.path, state_bytes)
        with open_run_folder(place) as probe:
            _clear(probe)
            Checkpoints(probe.path / "latest").save(1, {"values": values})
            probe.publish()
            with devices.all_hosts_or_none(), open_run_folder(place) as again:
                if not np.array_equal(_read_back(again, values), values):
                    raise InputError("it came back changed")
            _clear(probe)
    except (InputError, OSError) as error:
        raise InputError(f"{folder.name}: a trial checkpoint failed: {error}") from None


def _require_space(path: Path, needed: int) -> None:
    if jax.process_index() == 0:
        disk = shutil.disk_usage(path)
        if disk.total and disk.free < needed:  # Some mounted stores report no size at all.
            raise InputError(
                f"a save needs {needed / 1e9:.3g} GB, and {disk.free / 1e9:.3g} are free"
            )


def _read_back(probe: RunFolder, like: np.ndarray) -> np.ndarray:
    checkpoints, started = Checkpoints(probe.path / "latest"), time.monotonic()
    while checkpoints.step is None:
        if time.monotonic() > started + _SHARING_DELAY_SECONDS:
            raise InputError("this host cannot see it; use a folder that all hosts share, or gs://")
        time.sleep(1)
    return checkpoints.restore({"values": like})["values"]


def _clear(probe: RunFolder) -> None:
    if jax.process_index() == 0:
        shutil.rmtree(probe.path, ignore_errors=True)
    probe.publish()
