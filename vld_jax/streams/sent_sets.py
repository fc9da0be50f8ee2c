"""Parameter sets as NAL units, for handing on to a decoder that has missed them."""

import contextlib
from collections.abc import Iterable

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC


class SentSets:
    """The latest of each kind and identifier."""

    def __init__(self, nals: Iterable[bytes] = (), codec: Codec = DEFAULT_CODEC) -> None:
        self._codec = codec
        self._latest: dict[tuple[int, int], bytes] = {}
        self.update(nals)

    def update(self, nals: Iterable[bytes]) -> None:
        for nal in filter(self._codec.is_parameter_set, nals):
            with contextlib.suppress(Malformed, Unsupported):
                self._latest[self._codec.nal_type(nal), self._codec.set_identifier(nal)] = nal

    def nals(self) -> list[bytes]:
        return [nal for _, nal in sorted(self._latest.items())]

    def missing_from(self, other: "SentSets") -> list[bytes]:
        """Ours of each kind of which `other` has none."""
        kinds = {kind for kind, _ in other._latest}
        return [nal for (kind, _), nal in sorted(self._latest.items()) if kind not in kinds]
