"""A local path for an input, wherever it is kept."""

from pathlib import Path

from vld_jax.support.locations import PathLike, bucket_url


def readable_path(location: PathLike) -> Path:
    """A local path as it is. A file or folder in a bucket is copied, unless the copy is current."""
    if not (url := bucket_url(location)):
        return Path(location)
    from vld_jax.support.buckets import fetch  # Its client is slow to import.

    return fetch(url)
