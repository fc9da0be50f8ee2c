"""A folder that is ready for the model hub: the saved model, its settings and its card."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vld_jax.models import registry
from vld_jax.models.weight_files.hub import MODEL_FILE
from vld_jax.models.weight_files.saved import save_model
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import (
    PathLike,
    make_folder,
    prepare_outputs,
    to_json,
    write_json,
    write_text,
)
from vld_jax.support.overwriting import REFUSE, OverwriteRule

_CARD_FILE, _SETTINGS_FILE = "README.md", "config.json"
_CARD = """\
---
library_name: vld_jax
tags:
- image-quality-assessment
- video-list-decoding
- jax
- flax
---

# A quality model for video list decoding

This model ranks decoded versions of one picture, so that the intact one comes first. It needs no
reference picture, and higher scores are better. It is not a measure for comparing different scenes.

| | |
|---|---|
| Architecture | `{architecture}` |
| Parameters | {parameters:,} |
| Input | RGB from 0 to 255, of any size |
| SHA-256 of the weights | `{digest}` |

## Use

Put this repository's name in place of OWNER/NAME.

    vld score photos --model OWNER/NAME --out scores.csv

```python
import vld_jax.models

model = vld_jax.models.load("OWNER/NAME")
scores = model(pictures)  # (batch, height, width, 3)
```

## Settings

{settings}

## Training

{training}

## Accuracy and licence

The export measures no accuracy and chooses no licence. `vld evaluate --model OWNER/NAME` measures
the first. The terms of the training videos, and of any pretrained weights, bear on the second.
"""


def write_hub_folder(
    folder: PathLike,
    model: registry.Model,
    notes: Mapping[str, Any],
    rule: OverwriteRule = REFUSE,
) -> None:
    """A card that is already there stays, as people edit it."""
    folder = make_folder(folder)
    if (folder / "run.json").exists():
        raise InputError(f"{folder}: this is a training run's folder; choose another output")
    prepare_outputs(folder, [MODEL_FILE, _SETTINGS_FILE], rule)
    notes = _without_local_paths(notes)
    save_model(folder / MODEL_FILE, model, notes, overwrite=rule.overwrite)
    write_json(folder / _SETTINGS_FILE, registry.settings_to_dict(model.settings), rule)
    if (folder / _CARD_FILE).exists():
        notice(f"{folder / _CARD_FILE} is kept as it was; delete it to get a new card")
    else:
        write_text(folder / _CARD_FILE, _card(model, notes))


def _without_local_paths(value: Any) -> Any:
    """A published file should not show where things lay on its maker's machine."""
    if isinstance(value, Mapping):
        return {key: _without_local_paths(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_local_paths(each) for each in value]
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value


def _card(model: registry.Model, notes: Mapping[str, Any]) -> str:
    parameters = registry.flat_parameters(model)
    return _CARD.format(
        architecture=registry.architecture_name(model.settings),
        parameters=sum(each.size for each in parameters.values()),
        digest=registry.weights_digest(parameters),
        settings=_code_block(registry.settings_to_dict(model.settings)),
        training=_training(notes),
    )


def _training(notes: Mapping[str, Any]) -> str:
    if not notes:
        return "The model's file does not say how it was trained."
    summary = json.loads(to_json(notes))
    if isinstance(dataset := summary.get("dataset"), dict) and "sources" in dataset:
        dataset["sources"] = [f"{each['name']} ({each['split']})" for each in dataset["sources"]]
    return _code_block(summary)


def _code_block(document: Any) -> str:
    """Indented, so that no name in it can end the block."""
    return "\n".join(f"    {line}" for line in to_json(document).splitlines())
