"""The files in fixtures/ were written by PyTorch 2.13."""

import os
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.tiny import FIXTURES
from vld_jax.models.weight_files import tensors
from vld_jax.models.weight_files.torch_file import read_torch_file
from vld_jax.support.errors import InputError

FILES = ("tensors.pt", "tensors_old.pth", "tensors_wrapped.pt")


@pytest.mark.parametrize("name", FILES)
def test_reads_what_torch_wrote(name):
    found = read_torch_file(FIXTURES / name).tensors
    grid = np.arange(24).reshape(4, 6)
    expected = dict.fromkeys(("plain", "half", "brain", "whole"), grid)
    expected |= {"view": grid[1:, ::2].T, "scalar": 2.5, "parameter": -grid}
    np.testing.assert_equal({name: v.astype(float) for name, v in found.items()}, expected)
    assert found["brain"].dtype.name == "bfloat16"


@pytest.mark.parametrize("zipped", [True, False])
def test_a_call_in_the_file_is_refused_and_not_made(zipped, tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    path, contents = tmp_path / "calls.pt", pickle.dumps({"weight": MakesFolder()}, 2)
    if zipped:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("calls/data.pkl", contents)
    else:
        path.write_bytes(contents)
    with pytest.raises(InputError, match=r"calls.pt: .*mkdir.*no code is run"):
        read_torch_file(path)
    assert not (tmp_path / "made").exists()


@given(name=st.sampled_from(FILES), share=st.floats(0, 0.999))
def test_a_cut_off_file_is_refused(name, share, tmp_path_factory):
    path, contents = tmp_path_factory.getbasetemp() / "cut.pt", (FIXTURES / name).read_bytes()
    path.write_bytes(contents[: int(share * len(contents))])
    with pytest.raises(InputError, match="cut off"):
        read_torch_file(path)


@pytest.mark.parametrize("kept", [0, 8])
def test_a_tensor_cannot_reach_past_its_storage(kept, tmp_path):
    path = tmp_path / "short.pt"
    with zipfile.ZipFile(FIXTURES / "tensors.pt") as whole, zipfile.ZipFile(path, "w") as short:
        for name in whole.namelist():
            short.writestr(name, whole.read(name)[: kept if name.endswith("data/0") else None])
    with pytest.raises(InputError, match="cut off"):
        read_torch_file(path)


def test_an_archive_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(tensors, "MAX_UNPACKED_GB", 1e-7)
    with pytest.raises(InputError, match="limit"):
        read_torch_file(FIXTURES / "tensors.pt")
