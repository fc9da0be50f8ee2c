"""From a model's name or path to a scorer."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.media.video.picture import Picture
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import imported
from vld_jax.support.locations import PathLike, bucket_url

if TYPE_CHECKING:
    from vld_jax.models.registry import Model

FAST_WEIGHTS = Path(__file__).parents[1] / "weights" / "fast.safetensors"
SHIPPED = {name: FAST_WEIGHTS.with_stem(name) for name in ("fast", "cnn", "maniqa_mini")}
_COMPANIONS = {"fast": [FAST_WEIGHTS.with_stem("fast_survivors")]}  # More weights for its scorer
BUILT_IN = (*SHIPPED, "piqe", "niqe", "brisque", "random")


class RandomScorer(Scorer):
    """The floor. Its scores come from a hash, so that they too depend on the picture alone."""

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        for picture in pictures:
            yield int.from_bytes(hashlib.sha256(picture.yuv().to_bytes()).digest()[:6]) / 2**48


def load_scorer(
    model: PathLike = "fast", stride: int | None = None, dtype: str = "float32"
) -> Scorer:
    """`model` is a run folder, a saved model or a built-in name. Only tile models use `stride`."""
    # Imported as needed: the classical metrics need no JAX, and a saved model needs no Orbax.
    if model == "random":
        return RandomScorer()
    if model in BUILT_IN and model not in SHIPPED:
        from vld_jax.scoring.classical import load_classical

        return load_classical(str(model))
    from vld_jax.models import registry

    files = [model, *_COMPANIONS.get(str(model), ())]
    networks = [registry.computing_in(load_network(each), dtype) for each in files]
    return imported(registry.entry_of(networks[0].settings).scorer, "scorer")(
        *networks, stride=stride
    )


def load_network(model: PathLike) -> "Model":
    if path := saved_model_file(model):
        from vld_jax.models.weight_files.saved import load_model

        return load_model(path)
    from vld_jax.models.checkpoints import load_run

    return load_run(model)[0]


def saved_model_file(model: PathLike) -> Path | None:
    """The local file of a shipped or saved model. None means a folder."""
    if url := bucket_url(model):
        from vld_jax.support.buckets import fetch_file

        return fetch_file(url)
    path = Path(model).expanduser()
    # A user's own run may have a built-in name that came later than it.
    if model in SHIPPED and not (
        model != "fast" and (path.is_file() or (path / "run.json").exists())
    ):
        return SHIPPED[str(model)]
    if not path.exists():
        raise InputError(
            f"{model}: no such model; give a run folder, a saved model, or {', '.join(BUILT_IN)}"
        )
    return None if path.is_dir() else path
