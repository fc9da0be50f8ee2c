"""Training examples for tile models: a candidate's super-patch beside the intact one."""

import dataclasses

import numpy as np

from vld_jax.data.labels import npfa
from vld_jax.data.list_cache import CachedList
from vld_jax.data.pipeline import stack
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.tiles import rgb_tile, tile_starts

PICTURE_LABEL = "picture"  # In place of an aggregation: every tile gets its picture's fidelity.


@dataclasses.dataclass(frozen=True)
class Cutter:
    tile: int
    patch: int
    lost: str
    labels: str
    damage_focus: float = 0.0  # The share of examples placed on damage rather than anywhere
    faint_focus: float = 0.0  # The share that is first set aside for faint damage
    candidates: int = 1  # With more, what differs between them has an axis for them.
    previous: bool = False  # Whether to add the previous picture's tile, or black if there is none

    def example(self, cached: CachedList, rng: np.random.Generator) -> dict[str, np.ndarray]:
        first, corner = self._place(cached, rng)
        intact_plain, intact_shown = self._tiles(cached.item.intact.picture, corner)
        shared = {"intact": intact_shown}
        if self.previous:
            past = cached.item.previous
            shared["previous"] = self._tiles(past, corner)[1] if past else 0 * intact_shown

        def of_candidate(index: int) -> dict[str, np.ndarray]:
            plain, shown = self._tiles(cached.item.candidates[index].picture, corner)
            return {
                "candidate": shown,
                "label": np.asarray(self._label(cached, index, plain, corner), np.float32),
                "same": np.asarray(npfa(plain, intact_plain, self.patch, "minimum") == 1),
            }

        if self.candidates == 1:
            return of_candidate(first) | shared
        others = (at for at in 1 + rng.permutation(len(cached.item.damaged)) if at != first)
        chosen = np.resize([first, *others], self.candidates)  # A short list goes round again.
        return stack([of_candidate(index) for index in chosen]) | shared

    def _place(self, cached: CachedList, rng: np.random.Generator) -> tuple[int, list[int]]:
        """The index of a candidate, and the corner of a tile."""
        if self.faint_focus and rng.random() < self.faint_focus:
            weights = cached.faint_weights(self.tile, self.patch)
            if weights.any():
                drawn = rng.choice(weights.size, p=weights.ravel() / weights.sum())
                damaged, row, column = map(int, np.unravel_index(drawn, weights.shape))
                return 1 + damaged, [row * self.patch, column * self.patch]
        index = int(rng.integers(len(cached.item.candidates)))
        return index, self._corner(cached, index, rng)

    def _corner(self, cached: CachedList, index: int, rng: np.random.Generator) -> list[int]:
        sides = [tile_starts(n, self.tile, self.patch) for n in cached.item.original.shape]
        if rng.random() < self.damage_focus and len(places := cached.changed_places[index]):
            place = places[rng.integers(len(places))]
            sides = [
                [start for start in starts if start <= at < start + self.tile]
                for starts, at in zip(sides, place.tolist(), strict=True)
            ]
        return [starts[rng.integers(len(starts))] for starts in sides]

    def _tiles(self, picture: YuvPicture, corner: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """In plain RGB, for labels, and as the model sees it."""
        top, left = corner
        plain = rgb_tile(picture, top, left, self.tile, "plain")
        if self.lost == "plain" or picture.crop(top, left, self.tile, self.tile).y.all():
            return plain, plain
        return plain, rgb_tile(picture, top, left, self.tile, self.lost)

    def _label(self, cached: CachedList, index: int, plain: np.ndarray, corner: list[int]) -> float:
        if self.labels == PICTURE_LABEL:
            return cached.picture_labels[index]
        original = rgb_tile(cached.item.original, corner[0], corner[1], self.tile, "plain")
        return npfa(plain, original, self.patch, self.labels)
