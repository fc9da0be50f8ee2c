"""Which video a dataset or a model has drawn on, whatever the file is now called."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from vld_jax.data.splits import SPLITS

SAMPLE_FINGERPRINT = "embedded sample"


class Origin(NamedTuple):
    """A video as a dataset's recipe records it."""

    name: str
    split: str
    fingerprint: str

    @property
    def identity(self) -> str:
        """Copies share it. It holds no name but those of the embedded sample's photographs."""
        is_sample = self.fingerprint == SAMPLE_FINGERPRINT
        return f"{self.fingerprint}: {self.name}" if is_sample else self.fingerprint


def origins_in(recipe: Mapping[str, Any]) -> list[Origin]:
    """With those of the datasets that a run has mixed in."""
    parts = [recipe, *recipe.get("mixed_with", ())]
    sources = (source for part in parts for source in part.get("sources", ()))
    return [Origin(*(source[field] for field in Origin._fields)) for source in sources]


def earliest_splits(uses: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The split of each identity. A video that was ever trained on counts as a training video."""
    return dict(sorted(sorted(uses), key=lambda use: -SPLITS.index(use[1])))
