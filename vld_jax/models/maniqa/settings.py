"""The shape of a MANIQA. The defaults are the published model's."""

import dataclasses

from vld_jax.media.video.colour import LOST_MODES
from vld_jax.models import checks

NPFA_PATCH = 32
BLOCK = 8  # The side of a codec's smallest coding block
MAX_BLOCKS = 64


@dataclasses.dataclass(frozen=True)
class ManiqaSettings:
    tile: int = 224  # A super-patch's side, in pixels.
    vit_patch: int = 8
    width: int = 768
    heads: int = 12
    feature_blocks: tuple[int, ...] = (6, 7, 8, 9)
    window: int = 4
    swin_heads: int = 4
    swin_mlp: int = 768
    scale: float = 0.8
    dropout: float = 0.1
    stochastic_depth: float = 0.1
    lost: str = "dctt"
    stem_width: int = 0  # Of convolutions before the patch embedding. The paper has none.
    tab_norm: bool = False  # Whether TAB's queries and keys have unit length. The paper's do not.
    previous: bool = False  # Whether a tile has three more channels, from the previous picture

    def __post_init__(self) -> None:
        for name in ("tile", "vit_patch", "width", "heads", "window", "swin_heads", "swin_mlp"):
            checks.require_whole(name, getattr(self, name), 1, 8192)
        checks.require_multiple("tile", self.tile, NPFA_PATCH, "the NPFA patch")
        checks.require_multiple(
            "tile", self.tile, self.vit_patch * self.window, "vit_patch × window"
        )
        checks.require_multiple("width", self.width, self.heads, "heads")
        checks.require_multiple("width", self.width, 2 * self.swin_heads, "2 × swin_heads")
        checks.require_whole("stem_width", self.stem_width, 0, 8192)
        checks.require_switch("tab_norm", self.tab_norm)
        checks.require_switch("previous", self.previous)
        if self.stem_width or self.previous:
            checks.require_multiple("vit_patch", self.vit_patch, BLOCK, "a codec's block")
        checks.require_number("scale", self.scale)
        checks.require_number("dropout", self.dropout, below=1)
        checks.require_number("stochastic_depth", self.stochastic_depth, below=1)
        checks.require_choice("lost", self.lost, LOST_MODES)
        checks.require(
            _are_rising_blocks(self.feature_blocks),
            "feature_blocks",
            self.feature_blocks,
            f"a rising list of block numbers from 0 to {MAX_BLOCKS - 1}",
        )
        # JSON gives a list, which cannot be hashed.
        object.__setattr__(self, "feature_blocks", tuple(self.feature_blocks))

    @property
    def patch(self) -> int:
        return NPFA_PATCH

    @property
    def stride(self) -> int:
        return self.patch

    @property
    def grid(self) -> int:
        """Tokens along a side."""
        return self.tile // self.vit_patch


def _are_rising_blocks(blocks: object) -> bool:
    return (
        isinstance(blocks, list | tuple)
        and all(type(block) is int and 0 <= block < MAX_BLOCKS for block in blocks)
        and list(blocks) == sorted(set(blocks)) != []
    )
