"""Starting MANIQA's ViT from published weights."""

import math
import re
from pathlib import Path

import numpy as np

from vld_jax.models import registry
from vld_jax.models.maniqa.network import Maniqa
from vld_jax.models.weight_files import dinov2, hub, layouts
from vld_jax.models.weight_files.adapt import resize_patch_kernel, resize_positions
from vld_jax.models.weight_files.tensors import (
    first_bytes,
    is_safetensors,
    is_zip,
    read_npz,
    read_safetensors,
)
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming
from vld_jax.support.locations import bucket_url
from vld_jax.support.outputs import PathLike
from vld_jax.support.storage import readable_path

FILE_SUFFIXES = (".safetensors", ".npz", ".pt", ".pth", ".bin")
KERNEL, POSITIONS = "patch_embed.kernel", "pos_embed"

_ADDED = "change_embed."  # For the previous picture. No published backbone has it.
_UNKNOWN = "not a ViT in timm or Hugging Face safetensors, nor an AugReg .npz"


def load_backbone(model: Maniqa, source: PathLike) -> None:
    """Fills the model's ViT in place, from a hub name, a file, or a folder with the hub's file."""
    path, settings = locate(source), model.settings
    with naming(path if Path(source).exists() else source):
        tensors = _read(path)
        layout, patch, grid = _recognise(tensors)
        own = registry.flat_parameters(model.vit)
        shapes = {name: each.shape for name, each in own.items() if not name.startswith(_ADDED)} | {
            KERNEL: (3 * patch**2, settings.width),
            POSITIONS: (1 + grid**2, settings.width),
        }
        parameters = layout.convert(tensors, shapes, settings.heads)
    if patch != settings.vit_patch:
        notice(f"{source}: adapting the patch size from {patch} to {settings.vit_patch}")
        parameters[KERNEL] = resize_patch_kernel(parameters[KERNEL], settings.vit_patch)
    if grid != settings.grid:
        notice(f"{source}: adapting the grid from {grid}×{grid} to {settings.grid}×{settings.grid}")
        parameters[POSITIONS] = resize_positions(parameters[POSITIONS], settings.grid)
    registry.set_parameters(model.vit, own | parameters)


def locate(source: PathLike) -> Path:
    """The file of weights, downloaded or from the hub's cache if `source` is a hub name."""
    path, name = readable_path(source).expanduser(), str(source)
    if path.is_dir():
        path /= hub.MODEL_FILE
    if path.is_file():
        return path
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", name) or path.suffix in FILE_SUFFIXES:
        missing = source if bucket_url(source) else path
        raise InputError(f"{missing}: no such file, and not a hub name of the form OWNER/MODEL")
    try:
        return hub.download(name, hub.MODEL_FILE)
    except hub.HubError as error:
        raise InputError(
            f"{name}: no such file, and {error}; set pretrained to a local file or to none"
        ) from error


def _read(path: Path) -> dict[str, np.ndarray]:
    start = first_bytes(path)
    if is_zip(start):
        return read_npz(path)
    if not is_safetensors(start):
        raise InputError(_UNKNOWN)
    # A Hugging Face classifier keeps its backbone under a prefix.
    tensors = {re.sub(r"^(vit|dinov2)\.", "", n): v for n, v in read_safetensors(path).items()}
    return dinov2.as_plain_vit(tensors) if dinov2.is_dinov2(tensors) else tensors


def _recognise(tensors: dict[str, np.ndarray]) -> tuple[layouts.Layout, int, int]:
    """The file's layout, patch size and grid. A tensor that belies them is reported later."""
    for layout in (layouts.TIMM, layouts.HUGGING_FACE, layouts.AUGREG):
        kernel, positions = (tensors.get(layout.names_in_file(n)[0]) for n in (KERNEL, POSITIONS))
        if kernel is not None and kernel.ndim == 4 and kernel.size:
            patch = kernel.shape[-1 if layout.outputs_first else 0]
            tokens = positions.shape[1] if positions is not None and positions.ndim == 3 else 0
            return layout, patch, math.isqrt(max(tokens - 1, 1))
    raise InputError(_UNKNOWN)
