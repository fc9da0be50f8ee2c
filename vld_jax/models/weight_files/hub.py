"""The model hub: models that users publish, and pyiqa's collection of weights."""

import re
from pathlib import Path

from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, renaming
from vld_jax.support.import_paths import is_import_path

COLLECTION = "chaofengc/IQA-PyTorch-Weights"
MODEL_FILE = "model.safetensors"

_HUB_NAME = re.compile(r"(\w[\w.-]*)/(\w[\w.-]*)(@[\w./-]+)?", re.ASCII)


def is_hub_name(name: str) -> bool:
    """OWNER/NAME or OWNER/NAME@REVISION. What looks like a mistyped path is not sent to the hub."""
    match = _HUB_NAME.fullmatch(name)
    return bool(match and not Path(match[1]).is_dir() and not match[2].endswith(".safetensors"))


def fetch_model(name: str) -> Path:
    """The saved model of a folder that `vld export` wrote. Without a network, the cache serves."""
    import huggingface_hub

    from vld_jax.models.weight_files.saved import read_header

    repository, _, revision = name.partition("@")
    try:
        path = Path(
            huggingface_hub.hf_hub_download(repository, MODEL_FILE, revision=revision or None)
        )
    except Exception as error:  # The hub's errors and its HTTP client's share no base class.
        raise InputError(
            f"{name}: no such model here, and the hub did not supply it ({_cause(error)})"
        ) from error
    with renaming(path, name):
        architecture = read_header(path)["settings"].get("name")
    if is_import_path(architecture):
        raise InputError(
            f"{name}: loading it would import {architecture}; "
            "if you trust that, download its folder and give the path"
        )
    return path


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def from_collection(name: str, otherwise: str) -> Path:
    """Downloaded once. `otherwise` says what to do without the hub."""
    import huggingface_hub

    if isinstance(cached := huggingface_hub.try_to_load_from_cache(COLLECTION, name), str):
        return Path(cached)
    notice(f"downloading {name} from {COLLECTION}, whose licence allows no commercial use")
    try:
        return Path(huggingface_hub.hf_hub_download(COLLECTION, name))
    except Exception as error:  # The hub's errors and its HTTP client's share no base class.
        cause = _cause(error)
        raise InputError(f"{name}: the hub did not supply it ({cause}); {otherwise}") from error
