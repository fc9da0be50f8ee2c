"""The losses, one value an example."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax

from vld_jax.models.fast.network import BlockMaps
from vld_jax.models.pixels import with_previous
from vld_jax.support.import_paths import imported
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch, Loss, Terms

ERRORS = {"squared": jnp.square, "absolute": jnp.abs}
_PAIR_WEIGHT = 0.5  # Of a list's windows as plain pairs, beside the loss over the list


def ranking_penalty(score: jax.Array, intact_score: jax.Array, delta: float) -> jax.Array:
    """F2: a damaged super-patch should score at least δ below the intact one."""
    return jnp.maximum(0, score - intact_score + delta)


def rcpl(
    score: jax.Array,
    intact_score: jax.Array,
    label: jax.Array,
    same: jax.Array,
    alpha: float = 0.5,
    delta: float = 0.05,
    error: str = "squared",
) -> jax.Array:
    """Equation 6, the ranking-constrained penalty loss."""
    f1 = ERRORS[error](score - label)
    f2 = ranking_penalty(score, intact_score, delta)
    return jnp.where(same, f1, alpha * f1 + (1 - alpha) * f2)


def pair_scores(
    model: Callable[..., jax.Array], batch: dict[str, jax.Array], keys: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The scores of a batch's candidate tiles, and of the intact tiles at the same places.

    With several candidates an example, they are (examples, candidates) and (examples, 1).
    """
    tiles = jnp.concatenate([_candidates(batch), batch["intact"][:, None]], axis=1)
    scores = _example_scores(model, tiles, batch, keys)
    if batch["candidate"].ndim > batch["intact"].ndim:
        return scores[:, :-1], scores[:, -1:]
    return scores[:, 0], scores[:, 1]


def _candidates(batch: DeviceBatch) -> jax.Array:
    """With an axis for an example's candidates, even if it has only one."""
    examples, *tile = batch["intact"].shape
    return batch["candidate"].reshape(examples, -1, *tile)


def _example_scores(
    model: Callable[..., jax.Array], tiles: jax.Array, batch: DeviceBatch, keys: jax.Array
) -> jax.Array:
    """The tiles of an example stay on one device, and share their dropout."""
    if "previous" in batch:
        tiles = with_previous(tiles, batch["previous"][:, None])
    examples, count, *tile = tiles.shape
    return model(tiles.reshape(-1, *tile), jnp.repeat(keys, count)).reshape(examples, count)


def tile_loss(settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array) -> Terms:
    """RCPL, and its F1 and F2 before they are weighted."""
    error, label, same = ERRORS[settings.error], batch["label"], batch["same"]
    if settings.alpha == 1:  # The intact tile would not count.
        scores = _example_scores(model, _candidates(batch), batch, keys)
        f1 = error(scores.reshape(label.shape) - label)
        return {"loss": f1, "f1": f1}
    score, intact = pair_scores(model, batch, keys)
    weights = settings.alpha, settings.delta, settings.error
    return {
        "loss": rcpl(score, intact, label, same, *weights),
        "f1": error(score - label),
        "f2": jnp.where(same, 0, ranking_penalty(score, intact, settings.delta)),
    }


def list_loss(settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array) -> Terms:
    """RCPL over a list: F2 is δ · −log of the intact tile's chance, under a softmax of scores / δ.

    So a difference of scores is δ times a log odds, and those add up over a picture's tiles.
    """
    score, intact = (each.reshape(len(keys), -1) for each in pair_scores(model, batch, keys))
    f1 = ERRORS[settings.error](score - batch["label"].reshape(score.shape)).mean(axis=1)
    differs = (_candidates(batch) != batch["intact"][:, None]).any(axis=(2, 3, 4))
    logits = jnp.where(differs, (score - intact) / settings.delta, -jnp.inf)
    f2 = settings.delta * jax.nn.logsumexp(jnp.pad(logits, ((0, 0), (1, 0))), axis=1)
    return {"loss": settings.alpha * f1 + (1 - settings.alpha) * f2, "f1": f1, "f2": f2}


def by_pair(maps: BlockMaps) -> tuple[BlockMaps, BlockMaps]:
    intact, damaged = (
        BlockMaps(*(each.reshape(-1, 2, *each.shape[1:])[:, side] for each in maps))
        for side in range(2)
    )
    return intact, damaged


def energy_margin(intact: BlockMaps, damaged: BlockMaps) -> jax.Array:
    """Training makes this the log odds that `intact` is the intact one of the two."""
    return (damaged.energy - intact.energy).sum(axis=(1, 2))


def window_loss(
    intact: BlockMaps, damaged: BlockMaps, damaged_blocks: jax.Array, damage_weight: float
) -> jax.Array:
    """The loss of `fast`: rank the pair, find the damage, and keep intact energy near zero."""
    ranking = jax.nn.softplus(-energy_margin(intact, damaged))
    finding = optax.sigmoid_binary_cross_entropy(damaged.damage_logit, damaged_blocks)
    finding += jax.nn.softplus(intact.damage_logit)
    return ranking + (damage_weight * finding + 0.02 * intact.energy).mean(axis=(1, 2))


def survivors_list_loss(
    own_margin: jax.Array, rival_margins: jax.Array, rivals: jax.Array
) -> jax.Array:
    """−log of the true survivor's chance, under a softmax of energies over its whole list.

    Energy is a sum over blocks, so a rival's margin is the error's own plus that of its flip.
    `rival_margins` is a sample, which stands for all `rivals`.
    """
    typical = jax.nn.logsumexp(-rival_margins, axis=-1) - jnp.log(rival_margins.shape[-1])
    return jax.nn.softplus(typical + jnp.log(jnp.maximum(rivals, 1)) - own_margin)


def pair_loss(
    settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array
) -> jax.Array:
    cells = batch["cells"]
    intact, damaged = by_pair(model(cells.reshape(-1, *cells.shape[2:])))
    return window_loss(intact, damaged, batch["damaged_blocks"], settings.damage_weight)


def survivor_loss(
    settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array
) -> jax.Array:
    cells, blocks, rivals = batch["cells"], batch["damaged_blocks"], batch["rivals"]
    intact, damaged = by_pair(model(cells.reshape(-1, *cells.shape[3:])))
    as_pairs = window_loss(
        intact, damaged, blocks.reshape(-1, *blocks.shape[2:]), settings.damage_weight
    ).reshape(len(rivals), -1)
    margins = energy_margin(intact, damaged).reshape(len(rivals), -1)
    whole = survivors_list_loss(margins[:, 0], margins[:, 1:], rivals) * (1 - _PAIR_WEIGHT)
    return whole + _PAIR_WEIGHT * as_pairs.mean(1)


def training_loss(settings: TrainSettings) -> Loss:
    """The user's own, or else that for the kind of record."""
    own: dict[str, Loss] = {"lists": tile_loss, "pairs": pair_loss, "survivors": survivor_loss}
    return imported(settings.loss, "loss") if settings.loss else own[settings.records]
