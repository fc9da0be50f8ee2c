"""Writes the fixtures that come from PyTorch and transformers, so that the tests need neither.

    python -m tests.models.record_fixtures

fixtures/format1.safetensors is never rewritten: it stands for a user's old file.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import torch
import transformers
from huggingface_hub import hf_hub_download

from tests.models.tiny import DINOV2_NAME, FIXTURES, HUB_NAME, official_tensors, pixels, thinned


def record_tensors():
    grid = torch.arange(24.0).reshape(4, 6)
    state = torch.nn.Module().state_dict()
    state.update(
        plain=grid,
        view=grid[1:, ::2].T,
        half=grid.half(),
        brain=grid.bfloat16(),
        whole=grid.long(),
        scalar=torch.tensor(2.5),
        parameter=torch.nn.Parameter(-grid),
    )
    torch.save(state, FIXTURES / "tensors.pt")
    torch.save(state, FIXTURES / "tensors_old.pth", _use_new_zipfile_serialization=False)
    wrapped = {f"module.{name}": tensor for name, tensor in state.items()}
    run = {"epoch": 3, "options": argparse.Namespace(rate=0.1), "state_dict": wrapped}
    torch.save(run, FIXTURES / "tensors_wrapped.pt")


def record_whole_model():
    """As the official training script once saved it: the module itself, under DataParallel."""
    model = torch.nn.Module()
    for name, values in official_tensors().items():
        *path, leaf = name.split(".")
        module = model
        for part in path:
            if not hasattr(module, part):
                module.add_module(part, torch.nn.Module())
            module = getattr(module, part)
        module.register_parameter(leaf, torch.nn.Parameter(torch.tensor(values)))
    model.swintransformer1.scale = model.swintransformer2.scale = 0.13
    torch.save(torch.nn.DataParallel(model), FIXTURES / "whole_maniqa.pt")


def block_outputs(vit, tile, mean=0.5, deviation=0.5):
    """(token, block, channel), without the class token."""
    image = torch.tensor((tile / 255 - mean) / deviation).float().permute(2, 0, 1)[None]
    with torch.no_grad():
        states = vit.eval()(image, output_hidden_states=True).hidden_states
    return np.stack([state[0, 1:].numpy() for state in states[1:]], axis=1)


def record_vits():
    torch.manual_seed(0)
    sizes = {"hidden_size": 8, "intermediate_size": 32, "image_size": 32, "patch_size": 8}
    config = transformers.ViTConfig(num_hidden_layers=3, num_attention_heads=2, **sizes)
    tiny = transformers.ViTModel(config)
    for parameter in tiny.parameters():
        torch.nn.init.normal_(parameter, std=0.4)
    with tempfile.TemporaryDirectory() as folder:
        tiny.save_pretrained(folder)
        shutil.copyfile(Path(folder, "model.safetensors"), FIXTURES / "hf_vit.safetensors")
    photograph = np.load(FIXTURES.parent / "golden.npz")["pixels"][0]
    np.savez(
        FIXTURES / "transformers_outputs.npz",
        tiny=block_outputs(tiny, pixels(1)[0]),
        base=thinned(block_outputs(transformers.ViTModel.from_pretrained(HUB_NAME), photograph)),
    )


def record_dinov2():
    """The real model, with the normalisation that its own preprocessor states."""
    stated = json.loads(Path(hf_hub_download(DINOV2_NAME, "preprocessor_config.json")).read_text())
    model = transformers.Dinov2Model.from_pretrained(DINOV2_NAME)
    outputs = block_outputs(model, pixels(1, 518)[0], stated["image_mean"], stated["image_std"])
    np.save(FIXTURES / "dinov2_outputs.npy", thinned(outputs[:, :3]))


if __name__ == "__main__":
    record_tensors()
    record_whole_model()
    record_vits()
    record_dinov2()
