"""The public namespaces."""

NAMESPACES = [
    "vld_jax",
    *(f"vld_jax.{name}" for name in ("data", "models", "training", "evaluation", "softcast")),
]
