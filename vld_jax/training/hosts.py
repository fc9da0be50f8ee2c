"""Joining the other processes of a job. Nothing is looked up unless the user asks."""

import ipaddress
import signal
import sys

import jax

from vld_jax.support.errors import InputError

_EXTRAS = {"gpu": "; check the driver, and pip install '.[cuda]'", "tpu": "; pip install '.[tpu]'"}
_LONGEST_WAIT_MS = 21 * 24 * 3600 * 1000


def join_job(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """`coordinator` is the HOST:PORT of process 0, or "auto" to let JAX ask Slurm or Cloud TPU."""
    # That service would take SIGTERM for itself, and only note that it came.
    jax.config.update("jax_enable_preemption_service", False)
    if coordinator == "auto":
        try:
            jax.distributed.initialize()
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
            coordinator_bind_address=_bind_address(coordinator),
            cluster_detection_method="deactivate",
        )


def _bind_address(coordinator: str) -> str | None:
    """An address is bound alone. For a name, JAX's default takes every interface.

    On many Debian hosts a machine's own name leads to 127.0.1.1, which no other host can reach.
    """
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal():
        raise InputError(f"--coordinator {coordinator}: it must be HOST:PORT, or auto")
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return coordinator if host.lower() == "localhost" else None
    return coordinator


def wait_for_other_hosts() -> None:
    """Call this last in a job whose hosts do not work in step.

    As a process exits, JAX waits only five minutes for the others, and then aborts them all.
    """
    if not jax.distributed.is_initialized():
        return
    from orbax.checkpoint import multihost  # JAX has no public barrier that can wait for long.

    sys.stdout.flush()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's own handler cannot end this wait.
    multihost.get_barrier_sync_fn()(key="vld_finished", timeout_ms=_LONGEST_WAIT_MS)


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
