"""What a model is: which method it is a seed of, its size, and the papers' row that it matches."""

import collections
import re
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.media.video.tiles import tile_corners
from vld_jax.models import registry
from vld_jax.models.exporting.public_notes import WITHHELD
from vld_jax.models.fast.cells import CELL, CHANNELS
from vld_jax.models.history import seen_videos
from vld_jax.models.locating import BUILT_IN, is_network, saved_model_file
from vld_jax.models.pixels import tile_channels
from vld_jax.models.weight_files.saved import read_header
from vld_jax.support.outputs import to_json
from vld_jax.training.flops import products
from vld_jax.training.settings import PLACE_SETTINGS, flatten
from vld_jax.training.variants import matching_variant

PRETRAINED = "maniqa_pretrained"
PAPERS_SHAPE = 1024, 1920

_FROM_THE_PAPERS = ("cnn", "maniqa_mini")  # The other built-in models are each their own row.
_SEED_IN_NAME = re.compile(r"[/_-]?seed[=_-]?\d+")


def _notes(model: str) -> dict[str, Any]:
    if not is_network(model):
        return {}
    if path := saved_model_file(model):
        return read_header(path).get("notes", {})
    from vld_jax.models.runs import run_notes  # Orbax is slow to import.

    return run_notes(model, step=0)


def experiment_of(model: str) -> str:
    if model in BUILT_IN and model not in _FROM_THE_PAPERS:
        return model
    if training := _notes(model).get("training"):
        return matching_variant(flatten(training)) or ""
    path = saved_model_file(model)
    return PRETRAINED if path and read_header(path)["settings"]["name"] == "maniqa" else ""


def methods_among(models: Iterable[str]) -> dict[str, list[str]]:
    """Models whose training differs only in its seed are one method. Any other is its own."""
    found = collections.defaultdict[Any, dict[int, str]](dict)
    for model in models:
        key, seed = _method_and_seed(model)
        # Two checkpoints of one run say nothing about how seeds differ.
        found[model if seed in found[key] else key][seed] = model
    groups = [list(seeds.values()) for seeds in found.values()]
    names = [_shared_name(group) for group in groups]
    return {
        name if names.count(name) == 1 else " + ".join(group): group
        for name, group in zip(names, groups, strict=True)
    }


def _method_and_seed(model: str) -> tuple[Any, int]:
    notes = _notes(model)
    if not isinstance(notes.get("training"), dict):
        return model, 0
    settings = {n: v for n, v in flatten(notes["training"]).items() if n not in PLACE_SETTINGS}
    seed = settings.pop("seed", 0)
    text = to_json([dict(sorted(settings.items())), notes.get("dataset"), seen_videos(notes)])
    return (model if WITHHELD in text else (text,)), seed  # What is withheld may differ.


def _shared_name(models: list[str]) -> str:
    if len(models) == 1:
        return models[0]
    names = {_SEED_IN_NAME.sub("", model).rstrip("/") for model in models}
    return names.pop() if len(names) == 1 and "" not in names else " + ".join(models)


def size_of(scorer: Any) -> dict[str, float]:
    """A network's parameters, and its arithmetic for one picture of the papers' size."""
    if not (settings := getattr(scorer, "settings", None)):
        return {}
    model, (height, width) = registry.empty_model(settings), PAPERS_SHAPE
    count, shape = 1, (height // CELL, width // CELL, CHANNELS)
    if registry.entry_of(settings).has_tiles:
        count = len(tile_corners(PAPERS_SHAPE, settings.tile, scorer.stride))
        shape = settings.tile, settings.tile, tile_channels(settings)
    graph, state = nnx.split(model)
    one = jax.ShapeDtypeStruct((1, *shape), jnp.uint8)
    traced = jax.make_jaxpr(lambda state, inputs: nnx.merge(graph, state)(inputs))(state, one)
    # As an accelerator computes it, so without the short cuts that only a CPU takes
    flops = sum(each.flops * each.repeats for each in products(traced.jaxpr, "cuda"))
    parameters = sum(each.size for each in registry.flat_parameters(model).values())
    return {"parameters": parameters, "gflop": count * flops / 1e9}
