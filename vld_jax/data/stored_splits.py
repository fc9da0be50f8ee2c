"""How the datasets in a data folder bear on the splits of the next build."""

import dataclasses
from collections.abc import Sequence

from vld_jax.data.origins import Origin, earliest_splits
from vld_jax.data.splits import fits_folder


@dataclasses.dataclass(frozen=True)
class StoredSplits:
    built: Sequence[Origin] = ()  # The videos of the dataset that the build adds to
    others: Sequence[Origin] = ()  # Those of any other dataset, and of one that it replaces

    def of(self, videos: Sequence[Origin]) -> dict[str, str]:
        """By name, the splits that are already settled.

        Runs depend on a built dataset, so its videos never move. Any other video keeps the split
        that it has under any name, unless its subfolder says otherwise.
        """
        everything = [*self.others, *self.built]
        by_content = earliest_splits((each.identity, each.split) for each in everything)
        by_name = {each.name: each.split for each in everything}
        settled = {}
        for video in videos:
            split = by_content.get(video.identity) or by_name.get(video.name)
            if split and fits_folder(video.name, split):
                settled[video.name] = split
        return settled | {each.name: each.split for each in self.built}
