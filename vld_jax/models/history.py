"""Which videos a model has seen, from its notes or its run's record."""

from collections.abc import Iterator, Mapping
from typing import Any

from vld_jax.data.origins import earliest_splits, origins_in
from vld_jax.data.splits import SPLITS
from vld_jax.models.locating import SHIPPED
from vld_jax.models.weight_files.saved import SEEN_VIDEOS, read_header


def seen_videos(notes: Mapping[str, Any]) -> dict[str, str]:
    """By identity, the split of each video that trained or validated it, or a model before it."""
    return earliest_splits(use for use in _uses(notes) if use[1] != "test")


def _uses(notes: Any) -> Iterator[tuple[str, str]]:
    """Whoever saves a model may give it any notes."""
    if not isinstance(notes, Mapping):
        return
    if isinstance(listed := notes.get(SEEN_VIDEOS), Mapping):
        yield from (use for use in listed.items() if use[1] in SPLITS)
    if isinstance(recipe := notes.get("dataset"), Mapping) and "format_version" in recipe:
        yield from ((each.identity, each.split) for each in origins_in(recipe))
    if isinstance(start := notes.get("started_from"), Mapping):
        yield from _uses(start)
        # A run folder of format 1 may name its start, and not that model's videos.
        if SEEN_VIDEOS not in start and str(start.get("model")) in SHIPPED:
            yield from _uses({"dataset": read_header(SHIPPED[start["model"]])["notes"]["dataset"]})
