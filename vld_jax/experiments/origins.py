"""Which of the papers' experiments a model belongs beside."""

from vld_jax.models.locating import BUILT_IN, saved_model_file
from vld_jax.models.runs import read_run
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training.settings import flatten
from vld_jax.training.variants import matching_variant

PRETRAINED = "maniqa_pretrained"
_FROM_THE_PAPERS = ("cnn", "maniqa_mini")  # The other built-in models are each their own row.


def experiment_of(model: str) -> str:
    if model in BUILT_IN and model not in _FROM_THE_PAPERS:
        return model
    if not (path := saved_model_file(model)):
        return matching_variant(flatten(read_run(model)["settings"])) or ""
    header = read_header(path)
    if training := header.get("notes", {}).get("training"):
        return matching_variant(flatten(training)) or ""
    return PRETRAINED if header["settings"]["name"] == "maniqa" else ""
