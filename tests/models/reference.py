"""The weights with which the official MANIQA's outputs were recorded. This needs only NumPy."""

import csv
import math
import zlib
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def reference_weight(name, shape):
    """The rule by which the official model was filled when golden.npz was recorded."""
    z = np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)
    if name.endswith(".weight"):
        return 1 + 0.1 * z if len(shape) == 1 else 0.7 * z / math.sqrt(math.prod(shape[1:]))
    if name == "fc_score.3.bias":
        return 2 + 0.1 * z
    return (0.02 if name.endswith(".bias") else 0.5) * z


def official_state_dict():
    """Every entry, with the buffers and the tensors that the model never uses."""
    with (HERE / "tensors.tsv").open() as file:
        shapes = {
            row["name"]: tuple(map(int, row["shape"].split(",")))
            for row in csv.DictReader(file, delimiter="\t")
        }
    return {name: reference_weight(name, s).astype(np.float32) for name, s in shapes.items()}


def summary_of(tensor):
    """Its root mean square, and then 32 of its values."""
    places = np.random.RandomState(0).randint(0, tensor.size, 32)
    return np.float32([np.sqrt(np.square(tensor, dtype=float).mean()), *tensor.ravel()[places]])
