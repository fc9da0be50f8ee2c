"""How a model does on the records that are kept back from its training."""
