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
from vld_jax.models.checkpoints import SEAL, Checkpoints, restore, saved_steps
from vld_jax.models.locating import RUN_FILE
from vld_jax.models.runs import KINDS
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.locations import PathLike, joined
from vld_jax.support.storage import Mirror
from vld_jax.training.logs import LOG_FILE

_PROBE = ".probe"
_SHARING_DELAY_SECONDS = 60  # A network file system may not show another host's files at once.


class RunFolder:
    def __init__(self, location: PathLike, scratch: Path | None = None) -> None:
        self._mirror = Mirror(location, scratch, SEAL)
        self.name, self.path = self._mirror.url or str(location), self._mirror.folder
        self.is_copy = bool(self._mirror.url)
        self._mirror.pull(lambda name: name.partition("/")[0] in (RUN_FILE, LOG_FILE, *KINDS))
        for checkpoint in (each for kind in KINDS for each in (self.path / kind).glob("*")):
            if self.is_copy and not (checkpoint / SEAL).exists():  # A killed job sent half of it.
                shutil.rmtree(checkpoint)

    def checkpoints(self, kind: str, keep: int = 1) -> contextlib.closing[Checkpoints]:
        return contextlib.closing(Checkpoints(self.path / kind, keep, is_shared=not self.is_copy))

    def publish(self) -> None:
        """The first host sends the changes to the bucket, if there is one."""
        if jax.process_index() == 0:
            self._mirror.push()


@contextlib.contextmanager
def open_run_folder(workdir: PathLike) -> Iterator[RunFolder]:
    with tempfile.TemporaryDirectory(prefix="vld-run-") as scratch, renaming(scratch, workdir):
        yield RunFolder(workdir, Path(scratch))


def prove_saving(folder: RunFolder, state_bytes: int) -> None:
    """Every host saves a small checkpoint, and reads the first host's back."""
    place, tree = joined(folder.name, _PROBE), {"values": np.arange(64, dtype=np.float32)}
    try:
        with open_run_folder(place) as probe:
            with devices.all_hosts_or_none():
                _require_space(folder.path, state_bytes)
                _clear(probe)
            # Each host saves alone, as Orbax would wait for long on one that cannot see the folder.
            own = probe.path / (f"host{jax.process_index()}" if jax.process_index() else "latest")
            with devices.all_hosts_or_none():
                with contextlib.closing(Checkpoints(own, is_shared=False)) as checkpoints:
                    checkpoints.save(1, tree)
                probe.publish()
            with devices.all_hosts_or_none(), open_run_folder(place) as again:
                if not np.array_equal(_read_back(again, tree), tree["values"]):
                    raise InputError("it came back changed")
            with devices.all_hosts_or_none():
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


def _read_back(probe: RunFolder, like: dict[str, np.ndarray]) -> np.ndarray:
    started = time.monotonic()
    while not saved_steps(probe.path / "latest"):
        if time.monotonic() > started + _SHARING_DELAY_SECONDS:
            raise InputError("this host cannot see it; use a folder that all hosts share, or a URL")
        time.sleep(1)
    return restore(probe.path / "latest" / "1", like)["values"]


def _clear(probe: RunFolder) -> None:
    if jax.process_index() == 0:
        shutil.rmtree(probe.path, ignore_errors=True)
    probe.publish()
