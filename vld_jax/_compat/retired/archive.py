"""Parts of `repair` as they were released."""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path

from vld_jax.media.video.picture import YuvPicture
from vld_jax.recovery.archive.captures.frame_repair import write_with_masks
from vld_jax.recovery.archive.video import surroundings
from vld_jax.recovery.list_decoding.blind_search import Change, Options, changed
from vld_jax.recovery.list_decoding.decoder import Survivors, decide
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import atomic_output


@dataclasses.dataclass
class Surroundings(surroundings.Surroundings):
    """It needed no closing."""

    is_arithmetic: bool

    def choose(self, options: Options, data: bytes) -> tuple[Change, str]:
        def unit_with(option: Change) -> list[bytes]:
            return surroundings.access_unit(self.sample.track, changed(data, option))

        survivors = Survivors([*options], True, [*options.values()], self.is_arithmetic)
        with contextlib.closing(self):
            decision = decide(survivors, unit_with, self.judge)
        assert decision.option and decision.decided_by
        return decision.option, decision.decided_by

    def decode(self, *versions: bytes) -> list[YuvPicture | None]:
        with contextlib.closing(self):
            return super().decode(*versions)


def write_mended(path: Path, output: PathLike, masks: Mapping[int, int]) -> None:
    with atomic_output(output, [path]) as partial:
        write_with_masks(path, partial, masks)
