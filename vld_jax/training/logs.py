"""Training logs: the terminal, JSON Lines and TensorBoard. Only the first host writes."""

import datetime
import json
import time
from collections.abc import Callable
from pathlib import Path

import jax
from tensorboardX import SummaryWriter

from vld_jax.support.console import notice
from vld_jax.support.outputs import naming_output, write_text
from vld_jax.support.overwriting import RENEW

LOG_FILE = "log.jsonl"

WriteScalars = Callable[[int, dict[str, float]], None]


def read_log(workdir: Path | str) -> list[dict[str, float]]:
    """Leaves out a last line that a killed job did not finish."""
    path = Path(workdir, LOG_FILE)
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("\n")]


class Log:
    """Drops what an earlier job logged after `start`, since those steps are taken again."""

    def __init__(
        self, workdir: Path, start: int, steps: int, copy_to: WriteScalars | None = None
    ) -> None:
        self._copy_to = copy_to
        self._path, self._steps, self._board = workdir / LOG_FILE, steps, None
        self._first: tuple[int, float] | None = None
        if jax.process_index() == 0:
            kept = (entry for entry in read_log(workdir) if entry["step"] <= start)
            write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in kept), RENEW)
            self._board = SummaryWriter(str(workdir / "tensorboard"), purge_step=start + 1)

    def write(self, step: int, values: dict[str, float]) -> None:
        if self._board is None:
            return
        shown = "  ".join(f"{name} {value:.4g}" for name, value in values.items())
        notice(f"step {step}/{self._steps}  {shown}{self._time_left(step)}")
        with naming_output(self._path), self._path.open("a") as file:
            file.write(json.dumps({"step": step, **values}) + "\n")
        for name, value in values.items():
            self._board.add_scalar(name, value, step)
        self._board.flush()
        if self._copy_to:
            self._copy_to(step, values)

    def _time_left(self, step: int) -> str:
        """From the job's first line on, so it counts saves and validation, but no compiling."""
        now = time.monotonic()
        first_step, since = self._first = self._first or (step, now)
        if not first_step < step < self._steps:
            return ""
        seconds = round((now - since) / (step - first_step) * (self._steps - step))
        return f"  left {datetime.timedelta(seconds=seconds)}"

    def close(self) -> None:
        if self._board:
            self._board.close()
