"""How other projects name and arrange the tensors that we call by our own names."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vld_jax.models.shapes import Shape, check_tensors, check_values

# Gives the shape in the file of a tensor with our name and shape, in a ViT with so many heads.
Shaper = Callable[[str, Shape, int], Shape]


@dataclasses.dataclass(frozen=True)
class Layout:
    renames: Sequence[tuple[str, str]]  # Applied in turn. A "*" means query, key and value apart.
    unused: str  # Matches the names that a file may hold besides.
    shape_in_file: Shaper
    outputs_first: bool  # PyTorch's order of a kernel's axes.

    def names_in_file(self, name: str) -> list[str]:
        for pattern, replacement in self.renames:
            name = re.sub(pattern, replacement, name)
        parts = ("query", "key", "value") if "*" in name else ("",)
        return [name.replace("*", part) for part in parts]

    def convert(
        self, tensors: Mapping[str, np.ndarray], shapes: Mapping[str, Shape], heads: int
    ) -> dict[str, np.ndarray]:
        """Our parameters, of the given shapes. A fault is reported by the file's own names."""
        sources = {name: self.names_in_file(name) for name in shapes}
        expected: dict[str, Shape] = {}
        for name, (*inputs, outputs) in shapes.items():
            part = (*inputs, outputs // len(sources[name]))
            expected |= dict.fromkeys(sources[name], self.shape_in_file(name, part, heads))
        used = {
            name: values
            for name, values in tensors.items()
            if name in expected or not re.fullmatch(self.unused, name)
        }
        check_tensors(used, expected)
        check_values(used)
        return {
            name: self._joined(name, [used[source] for source in sources[name]], shape)
            for name, shape in shapes.items()
        }

    def export(self, parameters: Mapping[str, np.ndarray], heads: int) -> dict[str, np.ndarray]:
        """The inverse of `convert`."""
        tensors = {}
        for name, values in parameters.items():
            names = self.names_in_file(name)
            for theirs, part in zip(names, np.split(values, len(names), axis=-1), strict=True):
                tensors[theirs] = self._arranged(name, part, heads)
        return tensors

    def _arranged(self, name: str, part: np.ndarray, heads: int) -> np.ndarray:
        shape = self.shape_in_file(name, part.shape, heads)
        if self.outputs_first and name.endswith(".kernel"):
            outputs, inputs, *window = shape
            part = np.moveaxis(part.reshape(*window, inputs, outputs), (-1, -2), (0, 1))
        return np.ascontiguousarray(part.reshape(shape))

    def _joined(self, name: str, parts: list[np.ndarray], shape: Shape) -> np.ndarray:
        if self.outputs_first and name.endswith(".kernel"):
            parts = [np.moveaxis(part, (0, 1), (-1, -2)) for part in parts]
        parts = [part.reshape(*shape[:-1], -1) for part in parts]
        return np.concatenate(parts, axis=-1, dtype=np.float32)


def _patch_sides(kernel: Shape) -> Shape:
    return (math.isqrt(kernel[0] // 3),) * 2


def _torch_shape(name: str, shape: Shape, heads: int) -> Shape:
    if name.endswith(("cls_token", "pos_embed")):
        return (1, *shape)
    if name.endswith("patch_embed.kernel"):
        sides = _patch_sides(shape)  # After a stem, its inputs are features and not pixels.
        return (shape[1], 3, *sides) if 3 * math.prod(sides) == shape[0] else shape[::-1]
    if name.endswith("conv.kernel"):
        side = 3 if ".sstb." in name else 1
        return (shape[1], shape[0] // side**2, side, side)
    return shape[::-1] if name.endswith(".kernel") else shape


def _augreg_shape(name: str, shape: Shape, heads: int) -> Shape:
    by_head = (heads, shape[-1] // heads)
    if name in ("cls_token", "pos_embed"):
        return (1, *shape)
    if name == "patch_embed.kernel":
        return (*_patch_sides(shape), 3, shape[1])
    if ".qkv." in name:
        return (*shape[:-1], *by_head)
    return (*by_head, shape[1]) if name.endswith("proj.kernel") else shape


_TORCH_LEAVES = (r"\.(kernel|scale)$", ".weight")
_TIMM_RENAMES = (_TORCH_LEAVES, ("patch_embed", "patch_embed.proj"))
_TIMM_BLOCK = r"(norm[12]|attn\.(qkv|proj)|mlp\.fc[12])\.(weight|bias)"

OFFICIAL_MANIQA = Layout(
    renames=(
        *_TIMM_RENAMES,
        (r"^stage(\d)\.tabs\.(\d)\.([qkv])[a-z]+", r"tablock\1.\2.c_\3"),
        (r"^stage(\d)\.conv", r"conv\1"),
        (r"^stage(\d)\.sstb\.groups", r"swintransformer\1.layers"),
        ("position_bias", "attn.relative_position_bias_table"),
        (r"^head\.(\w+)\.hidden", r"fc_\1.0"),
        (r"^head\.(\w+)\.out", r"fc_\1.3"),
    ),
    unused=rf"vit\.blocks\.1[01]\.{_TIMM_BLOCK}"
    r"|(vit\.(norm|head)|swintransformer[12]\.downsample)\.(weight|bias)"
    r"|swintransformer[12]\.layers\.[01]\.blocks\.[01]\.(attn_mask|attn\.relative_position_index)",
    shape_in_file=_torch_shape,
    outputs_first=True,
)

TIMM = Layout(
    renames=_TIMM_RENAMES,
    unused=rf"blocks\.\d+\.{_TIMM_BLOCK}|(norm|fc_norm|pre_logits|head)\..+",
    shape_in_file=_torch_shape,
    outputs_first=True,
)

HUGGING_FACE = Layout(
    renames=(
        _TORCH_LEAVES,
        ("^cls_token", "embeddings.cls_token"),
        ("^pos_embed", "embeddings.position_embeddings"),
        ("^patch_embed", "embeddings.patch_embeddings.projection"),
        ("^blocks", "encoder.layer"),
        ("norm1", "layernorm_before"),
        ("norm2", "layernorm_after"),
        (r"attn\.qkv", "attention.attention.*"),
        (r"attn\.proj", "attention.output.dense"),
        (r"mlp\.fc1", "intermediate.dense"),
        (r"mlp\.fc2", "output.dense"),
    ),
    unused=r"encoder\.layer\.\d+\.(layernorm_\w+|[\w.]+\.(dense|query|key|value))\.(weight|bias)"
    r"|(layernorm|pooler|classifier)\..+|embeddings\.mask_token",
    shape_in_file=_torch_shape,
    outputs_first=True,
)

AUGREG = Layout(
    renames=(
        (r"\.", "/"),
        ("^cls_token", "cls"),
        ("^pos_embed", "Transformer/posembed_input/pos_embedding"),
        ("^patch_embed", "embedding"),
        ("^blocks/", "Transformer/encoderblock_"),
        ("norm1", "LayerNorm_0"),
        ("norm2", "LayerNorm_2"),
        ("attn/qkv", "MultiHeadDotProductAttention_1/*"),
        ("attn/proj", "MultiHeadDotProductAttention_1/out"),
        ("mlp/fc1", "MlpBlock_3/Dense_0"),
        ("mlp/fc2", "MlpBlock_3/Dense_1"),
    ),
    unused=r"(Transformer/(encoderblock_\d+|encoder_norm)|pre_logits|head)/.+",
    shape_in_file=_augreg_shape,
    outputs_first=False,
)
