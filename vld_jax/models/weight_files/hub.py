"""The model hub: models that users publish, and pyiqa's collection of weights."""

import re
from pathlib import Path

from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.import_paths import is_import_path

COLLECTION = "chaofengc/IQA-PyTorch-Weights"
MODEL_FILE = "model.safetensors"

_HUB_NAME = re.compile(r"(\w[\w.-]*)/(\w[\w.-]*)(@[\w./-]+)?", re.ASCII)


class HubError(Exception):
    pass


def is_hub_name(name: str) -> bool:
    """OWNER/NAME or OWNER/NAME@REVISION. What looks like a mistyped path is not sent to the hub."""
    match = _HUB_NAME.fullmatch(name)
    return bool(match and not Path(match[1]).is_dir() and not match[2].endswith(".safetensors"))


def download(repository: str, file: str, revision: str | None = None) -> Path:
    """Without a network, the cache serves. A `HubError` gives the cause in one line."""
    import huggingface_hub

    try:
        return Path(huggingface_hub.hf_hub_download(repository, file, revision=revision))
    except Exception as error:  # The hub's errors and its HTTP client's share no base class.
        raise HubError(f"the hub did not supply it ({_reason(error, file, revision)})") from error


def _reason(error: Exception, file: str, revision: str | None) -> str:
    """The first line of the hub's own message gives only the HTTP status."""
    from huggingface_hub import errors

    log_in = "log in with `hf auth login`"
    reasons = {
        errors.GatedRepoError: f"it is gated; accept its terms on its page, and {log_in}",
        errors.DisabledRepoError: "it has been disabled",
        errors.RepositoryNotFoundError: f"no such repository; if it is private, {log_in}",
        errors.RevisionNotFoundError: f"it has no revision {revision or 'main'}",
        errors.RemoteEntryNotFoundError: f"the repository has no file {file}",
    }
    cause = error.__cause__ if isinstance(error, errors.LocalEntryNotFoundError) else None
    for kind, reason in reasons.items():
        if isinstance(cause or error, kind):
            return reason
    lines = filter(None, map(str.strip, str(cause or error).splitlines()))
    return " ".join(lines)[:400]


def fetch_model(name: str) -> Path:
    """The saved model of a folder that `vld export` wrote."""
    from vld_jax.models.weight_files.saved import read_header

    repository, _, revision = name.partition("@")
    try:
        path = download(repository, MODEL_FILE, revision or None)
    except HubError as error:
        raise InputError(f"{name}: no such model here, and {error}") from error
    with renaming(path, name):
        architecture = read_header(path)["settings"].get("name")
    if is_import_path(architecture):
        raise InputError(
            f"{name}: loading it would import {architecture}; "
            "if you trust that, download its folder and give the path"
        )
    return path


def from_collection(name: str, otherwise: str) -> Path:
    """Downloaded once. `otherwise` says what to do without the hub."""
    import huggingface_hub

    if isinstance(cached := huggingface_hub.try_to_load_from_cache(COLLECTION, name), str):
        return Path(cached)
    notice(f"downloading {name} from {COLLECTION}, whose licence allows no commercial use")
    try:
        return download(COLLECTION, name)
    except HubError as error:
        raise InputError(f"{name}: {error}; {otherwise}") from error
