"""Where things are kept: a local path, or a URL in a bucket. No other URL is taken for a path."""

import os
import re
from pathlib import Path

from vld_jax.support.errors import InputError

PathLike = str | os.PathLike[str]

# `pathlib` turns "gs://" into "gs:/".
_URL = re.compile(r"([a-z][a-z\d+.-]+)://|(gs|gcs|s3|az|hf|https?):/", re.IGNORECASE)
_BUCKET_NAME = re.compile(r"[a-z\d][a-z\d._-]{1,220}[a-z\d]")


def bucket_url(location: PathLike) -> str | None:
    """The URL in its plain form, or None for a local path."""
    text = os.fspath(location)
    if not (match := _URL.match(text)):
        return None
    if (scheme := match[1] or match[2]) not in ("gs", "s3"):
        raise InputError(f"{text}: only local paths, and gs:// and s3:// URLs, are supported")
    bucket, *parts = text[match.end() :].split("/")
    if not _BUCKET_NAME.fullmatch(bucket) or {".", ".."} & set(parts):
        raise InputError(f"{text}: not a URL of the form {scheme}://BUCKET/PATH")
    return f"{scheme}://" + "/".join([bucket, *filter(None, parts)])


def joined(location: PathLike, *names: str) -> str:
    url = bucket_url(location)
    return "/".join([url, *names]) if url else str(Path(location, *names))


def local_path(location: PathLike) -> Path:
    """The path itself, or where this machine keeps its copy of something in a bucket."""
    if not (url := bucket_url(location)):
        return Path(location)
    return cache_folder() / "buckets" / url.replace("://", "/", 1)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "vld_jax"
