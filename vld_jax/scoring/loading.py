"""From a model's name or path to a scorer."""

import hashlib
from collections.abc import Iterator

from vld_jax.data.origins import earliest_splits
from vld_jax.media.video.picture import Picture
from vld_jax.models.locating import FAST_WEIGHTS, is_network
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.import_paths import imported
from vld_jax.support.locations import PathLike

_COMPANIONS = {"fast": [FAST_WEIGHTS.with_stem("fast_survivors")]}  # More weights for its scorer


class RandomScorer(Scorer):
    """The floor. Its scores come from a hash, so that they too depend on the picture alone."""

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        for picture in pictures:
            yield int.from_bytes(hashlib.sha256(picture.yuv().to_bytes()).digest()[:6]) / 2**48


def load_scorer(
    model: PathLike = "fast", stride: int | None = None, dtype: str = "float32"
) -> Scorer:
    """`model` is a run folder, a saved model or a built-in name. Only tile models use `stride`."""
    # Imported as needed: the classical metrics need no JAX.
    if model == "random":
        return RandomScorer()
    if not is_network(model):
        from vld_jax.scoring.classical import load_classical

        return load_classical(str(model))
    from vld_jax.models import registry
    from vld_jax.models.history import seen_videos
    from vld_jax.models.loading import load_with_notes

    loaded = [load_with_notes(each) for each in (model, *_COMPANIONS.get(str(model), ()))]
    networks = [registry.computing_in(network, dtype) for network, _ in loaded]
    make_scorer = imported(registry.entry_of(networks[0].settings).scorer, "scorer")
    scorer = make_scorer(*networks, stride=stride)
    scorer.seen_videos = earliest_splits(
        use for _, notes in loaded for use in seen_videos(notes).items()
    )
    return scorer
