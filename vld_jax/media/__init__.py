"""Pictures, codecs, containers, streams and capture files. Nothing here imports JAX."""
