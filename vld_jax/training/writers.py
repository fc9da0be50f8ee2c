"""The user's own writer of measures, with the methods of CLU's `MetricWriter`."""

import contextlib
from collections.abc import Iterator

import jax

from vld_jax.models import devices
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, first_line
from vld_jax.support.import_paths import imported
from vld_jax.training.logs import WriteScalars
from vld_jax.training.settings import TrainSettings


@contextlib.contextmanager
def own_writer(settings: TrainSettings, workdir: str) -> Iterator[WriteScalars | None]:
    """Only the first host has one. Once it is made, its failures do not cost the run."""
    writer = None
    with devices.all_hosts_or_none():
        if settings.writer and jax.process_index() == 0:
            make = imported(settings.writer, "writer")
            try:
                writer = make(settings, workdir)
                write_scalars, close = writer.write_scalars, writer.close
            except Exception as error:  # It is the user's own code.
                raise InputError(_failure(settings, error)) from None
    if writer is None:
        yield None
        return

    def write(step: int, values: dict[str, float]) -> None:
        with _reported(settings):
            write_scalars(step, dict(values))

    try:
        yield write
    finally:
        with _reported(settings):
            close()


@contextlib.contextmanager
def _reported(settings: TrainSettings) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Its service may be down for a while.
        notice(f"{_failure(settings, error)}; log.jsonl has every measure")


def _failure(settings: TrainSettings, error: Exception) -> str:
    return f"the writer {settings.writer} failed ({type(error).__name__}: {first_line(error)})"
