"""The rows of `vld reproduce`: which model is trained how, and which lists it is tried on."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from vld_jax.experiments.origins import PRETRAINED
from vld_jax.models.locating import SHIPPED
from vld_jax.training.config_files import load_settings
from vld_jax.training.settings import TrainSettings
from vld_jax.training.variants import BASE_CONFIGS, VARIANTS, architecture

CLASSICAL = ("piqe", "niqe", "brisque")
CNN_ABLATION = ("cnn_retrained", "cnn_dctt", "cnn_plain_rcpl", "cnn_dctt_rcpl")
MANIQA_ABLATION = ("maniqa_retrained", "maniqa_dctt", "maniqa_plain_rcpl", "maniqa_dctt_rcpl")
PLAIN_AND_PROPOSED = ("cnn_retrained", "cnn_dctt_rcpl")
PROPOSED = ("cnn_dctt_rcpl", "maniqa_dctt_rcpl")
SEEDS = dict.fromkeys(CNN_ABLATION, 3) | dict.fromkeys(MANIQA_ABLATION, 2)

ALPHA_CURVES = {
    "CNN": {
        0.0: "cnn_alpha_0",
        0.2: "cnn_alpha_0.2",
        0.5: "cnn_dctt_rcpl",
        0.8: "cnn_alpha_0.8",
        1.0: "cnn_dctt",
    },
    "MANIQA": {0.2: "maniqa_alpha_0.2", 0.5: "maniqa_dctt_rcpl", 1.0: "maniqa_dctt"},
}
PATCH_CURVES = {"CNN": {32.0: "cnn_patch_32", 64.0: "cnn_dctt_rcpl", 128.0: "cnn_patch_128"}}

# Each dataset's recipe. Those that state no `resize` take the study's.
_OWN_SIZE: dict[str, Any] = {"resize": None}
DATASETS: dict[str, dict[str, Any]] = {
    "qp37": {},
    "qp22": {},
    "hm": {"codec": "hevc-hm"},
    "native": _OWN_SIZE,
    "bursts": _OWN_SIZE | {"errors": "burst:16"},
    "b_pictures": _OWN_SIZE | {"bframes": 3, "picture": 3},
    "h264": _OWN_SIZE | {"codec": "h264"},
    "checksum": _OWN_SIZE | {"errors": "checksum"},
    "checksum_cavlc": _OWN_SIZE | {"errors": "checksum", "codec": "h264-cavlc"},
}
OTHER_KINDS = ("bursts", "b_pictures", "h264", "checksum", "checksum_cavlc")


@dataclasses.dataclass(frozen=True)
class Condition:
    """One thing that differs from the papers' main experiment."""

    lists: str = "qp37"  # The dataset that it is tested on
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # To the training
    length: int = 1  # As a multiple of the usual steps

    @property
    def has_own_run(self) -> bool:
        return bool(self.changes) or self.length > 1


_AUTHORS = {"model.contrast_window": 3, "model.contrast_constant": 255.0, "decay_share": 0.0}
CONDITIONS = {
    "": Condition(),
    **{name: Condition(name) for name in ("qp22", *OTHER_KINDS)},
    **{name: Condition(name, {"dataset": name}) for name in ("native", "hm")},
    "inter_only": Condition(changes={"inter_share": 1.0}),
    "authors": Condition(changes=_AUTHORS | {"best_by": "srocc"}),
    "longer": Condition(length=2),
}
CAUSES = ("native", "inter_only", "hm", "authors")


class Row(NamedTuple):
    method: str
    seed: int = 0
    condition: str = ""

    @property
    def name(self) -> str:
        return self._with(self.condition)

    @property
    def model_name(self) -> str:
        """Rows that only try one model on other lists share it."""
        has_own_run = self.is_trained and CONDITIONS[self.condition].has_own_run
        return self._with(self.condition if has_own_run else "")

    @property
    def is_trained(self) -> bool:
        return self.method in VARIANTS

    @property
    def lists(self) -> str:
        return CONDITIONS[self.condition].lists

    def _with(self, condition: str) -> str:
        name = f"{self.method}_seed{self.seed}" if self.seed else self.method
        return f"{name}@{condition}" if condition else name


def _rows() -> list[Row]:
    untrained = (*SHIPPED, *CLASSICAL)
    main = [
        Row(method, seed, condition)
        for method in (*untrained, PRETRAINED, *VARIANTS)
        for seed in range(SEEDS.get(method, 1))
        for condition in (("", "qp22") if method in (*untrained, *PROPOSED) else ("",))
    ]
    return [
        *sorted(main, key=lambda row: row.seed),
        *(Row(method, 0, cause) for cause in CAUSES for method in PLAIN_AND_PROPOSED),
        *(Row(method, 0, "longer") for method in PROPOSED),
        *(Row(method, 0, kind) for kind in ("native", *OTHER_KINDS) for method in SHIPPED),
    ]


ROWS = {row.name: row for row in _rows()}


@dataclasses.dataclass(frozen=True)
class Size:
    configs: Mapping[str, str]  # For each architecture
    overrides: Mapping[str, Any]
    of_each: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    stride: int | None = None  # For MANIQA
    takes_best: bool = False  # Else a run is judged on its last step.


_PAPERS_EXAMPLES = {"damage_focus": 0.0, "faint_focus": 0.0, "inter_share": 0.5, "fresh_flips": 0}
SIZES = {
    "paper": Size(
        BASE_CONFIGS,
        _PAPERS_EXAMPLES | {"steps": 800_000, "validate_every": 10_000},
        takes_best=True,
    ),
    "medium": Size(
        BASE_CONFIGS | {"maniqa": "maniqa_mini"},
        _PAPERS_EXAMPLES
        | {"dataset": "qp37", "alpha": 0.5, "steps": 10_000, "crops_per_list": 64}
        | {"validate_every": 2500, "validation_lists": 12, "checkpoint_every": 1250},
        {"maniqa": {"model.width": 48, "model.swin_mlp": 48, "model.stem_width": 32}},
    ),
    "small": Size(
        BASE_CONFIGS | {"maniqa": "maniqa_small"},
        # Every run gets the same examples.
        {"steps": 700, "batch_size": 16, "inter_share": 0.25, "validate_every": 0}
        | {"log_every": 100, "checkpoint_every": 1000},
        stride=64,
    ),
}


def run_settings(row: Row, size: Size, overrides: Mapping[str, Any]) -> TrainSettings:
    kind, condition = architecture(row.method), CONDITIONS[row.condition]
    changes = {**size.overrides, **size.of_each.get(kind, {}), **overrides}
    changes |= {**VARIANTS[row.method], **condition.changes, "seed": row.seed}
    settings = load_settings(size.configs[kind], changes)
    return dataclasses.replace(settings, steps=condition.length * settings.steps)
