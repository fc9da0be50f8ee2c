"""An item of a HEIF file, as the tables of its index describe it together."""

import collections
import dataclasses

from vld_jax.media.containers.boxes import Box

_DERIVED = (b"grid", b"iden", b"iovl", b"tmap", b"sato")


@dataclasses.dataclass(eq=False)
class Item:
    kind: bytes = b""
    is_protected: bool = False
    extents: list[tuple[int, int]] | None = None  # None unless its data is in this file
    is_located: bool = False
    properties: list[Box] = dataclasses.field(default_factory=list)
    role: str = "image"
    place: str = ""
    neighbours: list[tuple[int, int, "Item"]] = dataclasses.field(default_factory=list)
    essential: set[int] = dataclasses.field(default_factory=set)  # The offsets of such properties
    thumbnails: list["Item"] = dataclasses.field(default_factory=list)
    inputs: list["Item"] = dataclasses.field(default_factory=list)  # Of a grid, its tiles
    input_numbers: list[int] = dataclasses.field(default_factory=list)
    entries: list[tuple[int, int]] = dataclasses.field(default_factory=list)  # Its rows, as extents

    @property
    def size_box(self) -> Box | None:
        return next((each for each in self.properties if each.kind == b"ispe"), None)

    @property
    def has_odd_rows(self) -> bool:
        """An image has a kind, a location and properties, and each just once."""
        expected = 2 + bool(self.properties or self.is_coded_image) + bool(self.inputs)
        return len(self.entries) != expected or not self.kind or not self.is_located

    @property
    def is_coded_image(self) -> bool:
        is_image = self.size_box or self.role != "image" or self.kind in (b"hvc1", b"avc1")
        return bool(is_image) and self.kind not in _DERIVED


Items = collections.defaultdict[int, Item]
