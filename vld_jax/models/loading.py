"""From a model's name or path to its network."""

from pathlib import Path
from typing import Any

from vld_jax.models import registry
from vld_jax.models.locating import SHIPPED, is_network, saved_model_file
from vld_jax.models.quality import QualityModel
from vld_jax.models.weight_files.saved import load_model, read_header
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, local_path


def load(name_or_path: PathLike, stride: int | None = None, dtype: str = "float32") -> QualityModel:
    """A Flax module that scores RGB from 0 to 255, also under `jit`, `vmap` and `grad`."""
    return QualityModel(registry.computing_in(load_network(name_or_path), dtype), stride)


def load_network(model: PathLike) -> registry.Model:
    return load_with_notes(model)[0]


def load_with_notes(model: PathLike) -> tuple[registry.Model, dict[str, Any]]:
    """The notes say where its weights came from."""
    if not is_network(model):
        raise InputError(f"{model}: this is no network; only {', '.join(SHIPPED)} are")
    if path := saved_model_file(model):
        return load_model(path), read_header(path).get("notes", {})
    from vld_jax.models.runs import load_run, run_notes  # A saved model needs no Orbax.

    network, step = load_run(model)
    return network, run_notes(model, step)


def model_files(model: PathLike) -> list[Path]:
    """The local files that it is kept in, which an output must not replace."""
    if path := saved_model_file(model):
        return [path]
    from vld_jax.models.runs import split_choice

    return list(local_path(split_choice(model)[0]).rglob("*"))
