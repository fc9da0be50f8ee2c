"""From a model's name to its file. This needs no JAX."""

from pathlib import Path

from vld_jax.models.weight_files.hub import MODEL_FILE, fetch_model, is_hub_name
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url
from vld_jax.support.storage import readable_file

RUN_FILE = "run.json"
FAST_WEIGHTS = Path(__file__).parents[1] / "weights" / "fast.safetensors"
SHIPPED = {
    name: FAST_WEIGHTS.with_stem(name) for name in ("fast", "cnn", "maniqa_mini", "maniqa_temporal")
}
BUILT_IN = (*SHIPPED, "piqe", "niqe", "brisque", "random")


def saved_model_file(model: PathLike) -> Path | None:
    """The local file of a shipped, saved or published model. None means a run's folder."""
    if bucket_url(model):
        return readable_file(model)
    path = Path(model).expanduser()
    is_run = (path / RUN_FILE).exists()
    # A user's own run may have a built-in name that came later than it.
    if model in SHIPPED and not (model != "fast" and (path.is_file() or is_run)):
        return SHIPPED[str(model)]
    if path.is_dir():
        return path / MODEL_FILE if (path / MODEL_FILE).is_file() and not is_run else None
    if path.exists():
        return path
    if isinstance(model, str) and is_hub_name(model):
        return fetch_model(model)
    raise InputError(
        f"{model}: no such model; give a run folder, a saved model, OWNER/NAME on the hub, "
        f"or {', '.join(BUILT_IN)}"
    )


def is_network(model: PathLike) -> bool:
    return model in SHIPPED or model not in BUILT_IN
