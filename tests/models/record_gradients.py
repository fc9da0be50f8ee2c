"""Records gradients.npz from pyiqa's port of the official MANIQA. It needs PyTorch and pyiqa.

python -m tests.models.record_gradients
"""

import numpy as np
import torch

from benchmarks import pytorch_maniqa
from tests.models.reference import HERE, official_state_dict, summary_of


def main():
    model, golden = pytorch_maniqa.build(scale=0.8).eval(), np.load(HERE / "golden.npz")
    tensors = official_state_dict()
    for name, parameter in model.named_parameters():
        parameter.data = torch.from_numpy(tensors[name])
    tile = torch.from_numpy(golden["pixels"][1:]).permute(0, 3, 1, 2) / 255
    (score,) = pytorch_maniqa.scores(model, tile)
    assert abs(score.item() - golden["score"][1]) < 1e-5, "this is not the official model"
    score.backward()
    used = {name: each.grad for name, each in model.named_parameters() if each.grad is not None}
    summaries = [summary_of(gradient.numpy()) for gradient in used.values()]
    np.savez_compressed(HERE / "gradients.npz", names=list(used), summaries=summaries)


if __name__ == "__main__":
    main()
