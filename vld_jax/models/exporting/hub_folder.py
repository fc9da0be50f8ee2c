"""A folder that is ready for the model hub: the saved model, its settings and its card."""

import collections
import re
from collections.abc import Mapping
from typing import Any

from vld_jax.models import registry
from vld_jax.models.weight_files.hub import MODEL_FILE
from vld_jax.models.weight_files.saved import SEEN_VIDEOS, save_model
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import (
    PathLike,
    make_folder,
    prepare_outputs,
    to_json,
    write_bytes,
    write_json,
)
from vld_jax.support.overwriting import REFUSE, OverwriteRule

_CARD_FILE, _SETTINGS_FILE = "README.md", "config.json"
_GENERATED_PARTS = (
    *(
        rb"^\| %s \|.*\|" % row
        for row in (b"Architecture", b"Parameters", b"SHA-256 of the weights")
    ),
    *(rb"^## %s\s*\n(    .*\n)+" % heading for heading in (b"Settings", b"Training")),
)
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
scores = model(pictures, previous)  # If the setting `previous` is true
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
    """People edit the card, so one that is already there changes only in what we wrote into it."""
    folder = make_folder(folder)
    if (folder / "run.json").exists():
        raise InputError(f"{folder}: this is a training run's folder; choose another output")
    prepare_outputs(folder, [MODEL_FILE, _SETTINGS_FILE, _CARD_FILE], rule)
    save_model(folder / MODEL_FILE, model, notes, overwrite=rule.overwrite)
    write_json(folder / _SETTINGS_FILE, registry.settings_to_dict(model.settings), rule)
    card = _card(model, notes)
    if (folder / _CARD_FILE).exists():
        card = _refreshed((folder / _CARD_FILE).read_bytes(), card)
        notice(f"{folder / _CARD_FILE}: your own text is kept; delete it to get a new card")
    write_bytes(folder / _CARD_FILE, card, rule)


def _refreshed(edited: bytes, new: bytes) -> bytes:
    for pattern in _GENERATED_PARTS:
        old_part, new_part = (re.search(pattern, each, re.MULTILINE) for each in (edited, new))
        if old_part and new_part:
            edited = edited.replace(old_part[0], new_part[0])
    return edited


def _card(model: registry.Model, notes: Mapping[str, Any]) -> bytes:
    parameters = registry.flat_parameters(model)
    return _CARD.format(
        architecture=registry.architecture_name(model.settings),
        parameters=sum(each.size for each in parameters.values()),
        digest=registry.weights_digest(parameters),
        settings=_code_block(registry.settings_to_dict(model.settings)),
        training=_training(notes),
    ).encode()


def _training(notes: Mapping[str, Any]) -> str:
    if not notes:
        return "    The model's file does not say how it was trained."
    counts = collections.Counter(notes.get(SEEN_VIDEOS, {}).values())
    return _code_block({**notes, SEEN_VIDEOS: counts} if counts else notes)


def _code_block(document: Any) -> str:
    """Indented, so that no name in it can end the block."""
    return "\n".join(f"    {line}" for line in to_json(document).splitlines())
