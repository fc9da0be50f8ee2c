"""The optimiser and its schedule."""

import functools
import inspect

import jax
import jax.numpy as jnp
import optax

from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import imported
from vld_jax.training.settings import OPTIMIZERS, TrainSettings


def learning_rate(settings: TrainSettings, step: jax.typing.ArrayLike) -> jax.Array:
    """Rises over the warm-up, stays level, and falls to zero over the last share of the steps."""
    rising = (step + 1) / max(settings.warmup_steps, 1)
    falling = (settings.steps - step) / max(settings.decay_share * settings.steps, 1)
    rate = settings.learning_rate * jnp.minimum(1, jnp.minimum(rising, falling))
    if period := settings.cosine_period:
        return rate * (1 + jnp.cos(2 * jnp.pi * jnp.mod(step, period) / period)) / 2
    return rate


def make_optimizer(
    settings: TrainSettings, schedule: optax.Schedule | None = None
) -> optax.GradientTransformation:
    """The schedule's default is `learning_rate`, at the optimiser's own count of steps."""
    schedule = schedule or functools.partial(learning_rate, settings)
    clip = optax.clip_by_global_norm(settings.clip_norm) if settings.clip_norm else optax.identity()
    if settings.optimizer not in OPTIMIZERS:
        return optax.chain(clip, _own_optimizer(settings, schedule))
    if settings.optimizer == "muon":
        muon = optax.contrib.muon(schedule, weight_decay=settings.weight_decay, consistent_rms=0.2)
        return optax.chain(clip, muon)
    rule = optax.adam(schedule) if settings.optimizer == "adam" else optax.sgd(schedule, 0.9)
    # As in the paper, the decay is added to the gradient. This is not AdamW.
    return optax.chain(clip, optax.add_decayed_weights(settings.weight_decay), rule)


def _own_optimizer(
    settings: TrainSettings, schedule: optax.Schedule
) -> optax.GradientTransformation:
    make, decay = imported(settings.optimizer, "optimizer"), settings.weight_decay
    takes_decay = "weight_decay" in inspect.signature(make).parameters
    try:
        rule = make(schedule, weight_decay=decay) if takes_decay else make(schedule)
    except TypeError as error:
        rule = error
    if not isinstance(rule, optax.GradientTransformation):
        raise InputError(
            f"optimizer is {settings.optimizer}, which must take a schedule of the rate and give "
            f"an optax optimiser; it gave {rule!r}"
        )
    return rule if takes_decay else optax.chain(optax.add_decayed_weights(decay), rule)
