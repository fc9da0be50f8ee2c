"""pyiqa's PyTorch MANIQA, as the peer of accelerator.py. Nothing is downloaded."""

import functools
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np


def build(**options: Any) -> Any:
    import timm
    from pyiqa.archs.maniqa_arch import MANIQA

    create = timm.create_model
    with mock.patch("timm.create_model", lambda name, **_: create(name, pretrained=False)):
        return MANIQA(pretrained=False, **options)


def scores(model: Any, tiles: Any) -> Any:
    """Of tiles from 0 to 1, as they are. pyiqa would enlarge each and take crops of it."""
    crops = dict.fromkeys(("random_crop", "uniform_crop"), lambda tiles, **_: tiles)
    with mock.patch.multiple("pyiqa.archs.maniqa_arch", **crops):
        return model(tiles).reshape(-1)


def step_of(work: str, batch_size: int, autocast: bool) -> Callable[[], None]:
    """The same work as ours: RCPL and Adam on a batch of pairs, or scoring a batch of tiles."""
    import torch

    device = "cuda" if torch.cuda.is_available() else "cpu"
    model, rng = build().to(device).train(work == "train"), np.random.default_rng(0)
    rows = 2 * batch_size if work == "train" else batch_size
    tiles = torch.from_numpy(rng.random((rows, 3, 224, 224), np.float32)).to(device)
    labels = torch.full((batch_size,), 0.5, device=device)
    optimizer = torch.optim.Adam(model.parameters(), 1e-5, weight_decay=1e-5, fused=True)
    precision = functools.partial(torch.autocast, device, torch.bfloat16, enabled=autocast)

    def train() -> None:
        with precision():
            score, intact = scores(model, tiles).float().split(batch_size)
        loss = (score - labels) ** 2 / 2 + (score - intact + 0.05).clamp(min=0) / 2
        optimizer.zero_grad()
        loss.mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()

    def score() -> None:
        with torch.inference_mode(), precision():
            scores(model, tiles)

    return train if work == "train" else score


def wait() -> None:
    import torch

    if torch.cuda.is_available():
        torch.cuda.synchronize()
