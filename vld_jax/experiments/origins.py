"""Which of the papers' experiments a model belongs beside."""

from vld_jax.models.checkpoints import locate, read_run
from vld_jax.models.locating import BUILT_IN, saved_model_file
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training.config_files import flatten
from vld_jax.training.variants import matching_variant

PRETRAINED = "maniqa_pretrained"


def experiment_of(model: str) -> str:
    if model in BUILT_IN and model not in ("cnn", "maniqa_mini"):
        return model
    if not (path := saved_model_file(model)):
        run = read_run(locate(model)[0])
        return matching_variant(flatten(run["settings"])) or ""
    header = read_header(path)
    if training := header.get("notes", {}).get("training"):
        return matching_variant(flatten(training)) or ""
    return PRETRAINED if header["settings"]["name"] == "maniqa" else ""
