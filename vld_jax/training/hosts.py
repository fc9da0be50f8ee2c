"""Joining the other processes of a job. Nothing is looked up unless the user asks."""

import jax

from vld_jax.support.errors import InputError

_EXTRAS = {"gpu": "; check the driver, and pip install '.[cuda]'", "tpu": "; pip install '.[tpu]'"}
_SECONDS_TO_LEAVE, _SECONDS_IN_A_WEEK = 300, 7 * 24 * 3600


def join_job(
    coordinator: str | None, processes: int | None, process_id: int | None, in_step: bool = True
) -> None:
    """`coordinator` is the HOST:PORT of process 0, or "auto" to let JAX ask Slurm or Cloud TPU.

    Processes leave together. Unless they work `in_step`, the first may have to wait for days.
    """
    patience = _SECONDS_TO_LEAVE if in_step else _SECONDS_IN_A_WEEK
    if coordinator == "auto":
        try:
            jax.distributed.initialize(shutdown_timeout_seconds=patience)
        except ValueError:
            raise InputError(
                "--coordinator auto found no Slurm job or TPU slice; "
                "give --coordinator HOST:PORT, --processes and --process-id"
            ) from None
    elif coordinator is not None or processes is not None or process_id is not None:
        if not coordinator or not processes or process_id not in range(processes):
            raise InputError(
                "--coordinator HOST:PORT, --processes N and --process-id (0 to N − 1) go together"
            )
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            coordinator_bind_address=coordinator,
            cluster_detection_method="deactivate",
            shutdown_timeout_seconds=patience,
        )


def check_devices(platform: str | None = None) -> None:
    """JAX falls back to the CPU without a word, and sees a whole TPU slice without joining it."""
    try:
        found = jax.default_backend()
    except RuntimeError as error:
        raise InputError(f"JAX cannot use its devices: {error}") from None
    if platform not in (None, found):
        hint = _EXTRAS.get(str(platform), "; set JAX_PLATFORMS=cpu")
        raise InputError(f"--platform is {platform}, but JAX would run on the {found}{hint}")
    if jax.process_count() > 1 and not jax.distributed.is_initialized():
        raise InputError(
            f"this slice has {jax.process_count()} hosts; start each with --coordinator auto"
        )
