"""TPU slices by name. Their devices can be compiled for on any machine, but run nothing."""

import importlib.util
import math
import os
import re
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh

from vld_jax.models.devices import AXIS
from vld_jax.support.errors import InputError


class Chip(NamedTuple):
    """From Google's Cloud TPU documentation."""

    flops: float  # A second, in bfloat16
    memory_gib: float
    memory_rate: float  # Bytes a second
    link_rate: float  # Bytes a second that it can send, over all its links
    dimensions: int  # Of a slice's shape
    most_in_a_slice: int


CHIPS = {
    "v4": Chip(275e12, 32, 1200e9, 300e9, 3, 4096),
    "v5e": Chip(197e12, 16, 819e9, 200e9, 2, 256),
    "v5p": Chip(459e12, 95, 2765e9, 600e9, 3, 6144),
    "v6e": Chip(918e12, 32, 1638e9, 400e9, 2, 256),
}

# Without these, libtpu asks a cloud's metadata server what machine this is.
_NO_CLOUD = {
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_LOG_DIR": "disabled",
}


class Slice(NamedTuple):
    name: str
    chip: Chip
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def parse_slice(name: str) -> Slice:
    match = re.fullmatch(r"(\w+):([1-9]\d{0,3}(?:x[1-9]\d{0,3})+)", name)
    if not match or match[1] not in CHIPS:
        raise InputError(
            f"{name}: not a topology; give one of {', '.join(CHIPS)} and a shape, as in v5e:2x4"
        )
    found = Slice(name, CHIPS[match[1]], tuple(map(int, match[2].split("x"))))
    chip, whole_hosts = found.chip, all(side % 2 == 0 for side in found.shape[:2])
    if len(found.shape) != chip.dimensions or not (whole_hosts or found.size == 1):
        example = "x".join("224"[: chip.dimensions])
        raise InputError(f"{name}: there is no such slice; its shape must be like {example}")
    if found.size > chip.most_in_a_slice:
        raise InputError(f"{name}: a slice has at most {chip.most_in_a_slice} such chips")
    return found


def compile_only_mesh(tpus: Slice) -> Mesh:
    """Call this before JAX has looked for devices."""
    if not importlib.util.find_spec("libtpu"):
        raise InputError(f"{tpus.name}: compiling for a TPU needs pip install '.[tpu]'")
    os.environ.update(_NO_CLOUD)
    jax.config.update("jax_platforms", "cpu")
    options: dict[str, Any] = {"chips_per_host_bounds": (1, 1, 1)} if tpus.size == 1 else {}
    if tpus.name.startswith("v4"):  # Else each of a chip's two cores is a device.
        options["chip_config_name"] = "megacore"
    try:
        devices = topologies.get_topology_desc(tpus.name, "tpu", **options).devices
    except RuntimeError as error:
        raise InputError(f"{tpus.name}: the TPU compiler did not start ({error})") from None
    return Mesh(np.array(devices), (AXIS,))
