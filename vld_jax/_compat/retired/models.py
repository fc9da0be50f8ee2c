"""`ARCHITECTURES`, to which programs added their own models."""

from collections.abc import Iterator, MutableMapping
from typing import Any

from vld_jax.models.registry import ENTRIES, ModelEntry


class _Architectures(MutableMapping[str, tuple[Any, Any]]):
    def __getitem__(self, name: str) -> tuple[Any, Any]:
        return ENTRIES[name].settings, ENTRIES[name].network

    def __setitem__(self, name: str, classes: tuple[Any, Any]) -> None:
        ENTRIES[name] = ModelEntry(*classes)

    def __delitem__(self, name: str) -> None:
        del ENTRIES[name]

    def __iter__(self) -> Iterator[str]:
        return iter(ENTRIES)

    def __len__(self) -> int:
        return len(ENTRIES)


ARCHITECTURES = _Architectures()
