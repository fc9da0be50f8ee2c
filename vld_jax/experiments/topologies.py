"""TPU slices and sets of GPUs by name. Any machine can compile for them, but nothing runs."""

import importlib.util
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh

from vld_jax.models.devices import AXIS
from vld_jax.support.errors import InputError

_IN_PASSES = {"default": 1, "high": 3, "highest": 6}


class Chip(NamedTuple):
    """From its maker's data sheet."""

    flops: float  # A second, in bfloat16
    memory_gib: float
    memory_rate: float  # Bytes a second
    link_rate: float  # Bytes a second that it can send, over all its links
    dimensions: int  # Of a slice's shape
    most_in_a_slice: int
    # How many times longer than in bfloat16 a float32 product takes, by its precision
    slowdowns: Mapping[str, float] = _IN_PASSES


CHIPS = {
    "v4": Chip(275e12, 32, 1200e9, 300e9, 3, 4096),
    "v5e": Chip(197e12, 16, 819e9, 200e9, 2, 256),
    "v5p": Chip(459e12, 95, 2765e9, 600e9, 3, 6144),
    "v6e": Chip(918e12, 32, 1638e9, 400e9, 2, 256),
}

H100 = Chip(989e12, 79, 3352e9, 450e9, 1, 1024, {"default": 2, "high": 2, "highest": 989 / 67})
_GPUS_A_HOST = 8
_BETWEEN_HOSTS = 50e9  # Bytes a second, with an InfiniBand port for each GPU

# XLA's `GpuTargetConfigProto` for an H100 SXM
_H100_TARGET = """
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
runtime_version { major: 12 minor: 9 }
dnn_version_info { major: 9 minor: 22 }
gpu_device_info {
  cuda_compute_capability { major: 9 }
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  device_memory_size: 84929347584  memory_bandwidth: 3352320000000  l2_cache_size: 52428800
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
"""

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

    @property
    def platform(self) -> str:
        return "cuda" if self.name.startswith("h100") else "tpu"

    @property
    def compiler_options(self) -> dict[str, Any]:
        """With no card, nothing can be tuned, and Triton's products do not compile untuned."""
        untuned = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}
        return untuned if self.platform == "cuda" else {}


def parse_slice(name: str) -> Slice:
    if gpus := re.fullmatch(r"h100:([1-9]\d{0,3})", name):
        return _gpus(name, int(gpus[1]))
    match = re.fullmatch(r"(\w+):([1-9]\d{0,3}(?:x[1-9]\d{0,3})+)", name)
    if not match or match[1] not in CHIPS:
        raise InputError(
            f"{name}: not a topology; give h100:N, or one of {', '.join(CHIPS)} and a shape, "
            "as in v5e:2x4"
        )
    found = Slice(name, CHIPS[match[1]], tuple(map(int, match[2].split("x"))))
    chip, whole_hosts = found.chip, all(side % 2 == 0 for side in found.shape[:2])
    if len(found.shape) != chip.dimensions or not (whole_hosts or found.size == 1):
        example = "x".join("224"[: chip.dimensions])
        raise InputError(f"{name}: there is no such slice; its shape must be like {example}")
    if found.size > chip.most_in_a_slice:
        raise InputError(f"{name}: a slice has at most {chip.most_in_a_slice} such chips")
    return found


def _gpus(name: str, count: int) -> Slice:
    if count <= _GPUS_A_HOST:
        return Slice(name, H100, (1, 1, count))
    if count % _GPUS_A_HOST or count > H100.most_in_a_slice:
        raise InputError(
            f"{name}: more than {_GPUS_A_HOST} GPUs must fill hosts of {_GPUS_A_HOST}, "
            f"up to {H100.most_in_a_slice} in all"
        )
    shape = 1, count // _GPUS_A_HOST, _GPUS_A_HOST
    return Slice(name, H100._replace(link_rate=_BETWEEN_HOSTS), shape)


def compile_only_mesh(chips: Slice) -> Mesh:
    """Call this before JAX has looked for devices."""
    jax.config.update("jax_platforms", "cpu")
    try:
        devices = _gpu_devices(chips) if chips.platform == "cuda" else _tpu_devices(chips)
    except RuntimeError as error:
        raise InputError(f"{chips.name}: the compiler did not start ({error})") from None
    return Mesh(np.array(devices), (AXIS,))


def _gpu_devices(gpus: Slice) -> list[Any]:
    if not any(importlib.util.find_spec(f"jax_cuda{each}_plugin") for each in (12, 13)):
        raise InputError(f"{gpus.name}: compiling for a GPU needs pip install '.[cuda]'")
    shape = "x".join(map(str, gpus.shape))
    return topologies.get_topology_desc(
        gpus.name, "cuda", topology=shape, target_config=_H100_TARGET
    ).devices


def _tpu_devices(tpus: Slice) -> list[Any]:
    if not importlib.util.find_spec("libtpu"):
        raise InputError(f"{tpus.name}: compiling for a TPU needs pip install '.[tpu]'")
    os.environ.update(_NO_CLOUD)
    options: dict[str, Any] = {"chips_per_host_bounds": (1, 1, 1)} if tpus.size == 1 else {}
    if tpus.name.startswith("v4"):  # Else each of a chip's two cores is a device.
        options["chip_config_name"] = "megacore"
    return topologies.get_topology_desc(tpus.name, "tpu", **options).devices
