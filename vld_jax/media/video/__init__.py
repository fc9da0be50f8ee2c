"""Pictures: reading, writing, colour and full-reference metrics. No JAX here."""
