"""Starting, asking and replacing the decoder's process."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

from vld_jax.media.bitstream.codec import Syntax

# A new interpreter, because the caller may hold JAX, whose threads do not survive a fork.
WORKER_PROGRAM = "from vld_jax.recovery.list_decoding.decoding.worker import serve; serve()"
_START_SECONDS = 120
_MOST_OWED = 2


class DecoderLost(Exception):
    """The decoder crashed or hung. The next call starts a new one, which knows nothing."""


class DecoderProcess:
    """Starts with the first call."""

    def __init__(
        self,
        guess_references: bool,
        timeout: float,
        syntax: Syntax,
        shared_files: Sequence[int] = (),
    ) -> None:
        self._shared_files = shared_files
        self._worker_arguments = guess_references, timeout, syntax
        self._patience = 2 * timeout + 1  # A trial's own limit comes first.
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._owed = 0  # Answers to requests that were only posted

    def post(self, name: str, *arguments: Any) -> None:
        """Does not wait for the answer, so the two processes work side by side."""
        connection = self._running[1] if self._running else self._start()
        try:
            while self._owed and connection.poll(self._patience if self._owed >= _MOST_OWED else 0):
                self._owed, _ = self._owed - 1, connection.recv()
            if self._owed < _MOST_OWED:
                connection.send((name, arguments))
                self._owed += 1
                return
        except (EOFError, OSError):
            pass
        self.close()
        raise DecoderLost

    def call(self, name: str, *arguments: Any) -> Any:
        self.post(name, *arguments)
        assert self._running
        try:
            while self._running[1].poll(self._patience):
                self._owed, answer = self._owed - 1, self._running[1].recv()
                if not self._owed:
                    return answer
        except (EOFError, OSError):
            pass
        self.close()
        raise DecoderLost

    def close(self) -> None:
        if self._running:
            (process, connection), self._running = self._running, None
            self._owed = 0
            connection.close()
            process.kill()
            process.wait()

    def _start(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        environment = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", WORKER_PROGRAM, str(theirs.fileno())],
                pass_fds=[theirs.fileno(), *self._shared_files],
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        self._running = process, ours
        try:
            ours.send(self._worker_arguments)
            if ours.poll(_START_SECONDS):
                ours.recv()
                return ours
        except (EOFError, OSError):
            pass
        self.close()
        raise OSError("the decoder's process did not start")
