"""pyiqa's collection of weights on the model hub."""

from pathlib import Path

from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

COLLECTION = "chaofengc/IQA-PyTorch-Weights"


def from_collection(name: str, otherwise: str) -> Path:
    """Downloaded once. `otherwise` says what to do without the hub."""
    import huggingface_hub

    if isinstance(cached := huggingface_hub.try_to_load_from_cache(COLLECTION, name), str):
        return Path(cached)
    notice(f"downloading {name} from {COLLECTION}, whose licence allows no commercial use")
    try:
        return Path(huggingface_hub.hf_hub_download(COLLECTION, name))
    except Exception as error:  # The hub's errors and its HTTP client's share no base class.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{name}: the hub did not supply it ({cause}); {otherwise}") from error
