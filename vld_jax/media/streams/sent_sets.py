"""Parameter sets as NAL units, for handing on to a decoder that has missed them."""

import contextlib
from collections.abc import Iterable

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Syntax


class SentSets:
    """The latest of each kind and identifier."""

    def __init__(self, nals: Iterable[bytes] = (), *, syntax: Syntax) -> None:
        self._syntax = syntax
        self._latest: dict[tuple[int, int], bytes] = {}
        self.update(nals)

    def update(self, nals: Iterable[bytes]) -> None:
        for nal in filter(self._syntax.is_parameter_set, nals):
            with contextlib.suppress(Malformed, Unsupported):
                self._latest[self._syntax.nal_type(nal), self._syntax.set_identifier(nal)] = nal

    def nals(self) -> list[bytes]:
        return [nal for _, nal in sorted(self._latest.items())]

    def missing_from(self, other: "SentSets") -> list[bytes]:
        """Ours of each kind of which `other` has none."""
        kinds = {kind for kind, _ in other._latest}
        return [nal for (kind, _), nal in sorted(self._latest.items()) if kind not in kinds]
