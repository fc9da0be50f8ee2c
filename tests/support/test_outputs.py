import csv
import errno
import json

import numpy as np
import pytest

from vld_jax.support.errors import InputError
from vld_jax.support.outputs import atomic_output, to_json, write_csv, write_text


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_an_interrupted_write_leaves_the_old_file_alone(fault, tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(type(fault)), atomic_output(path) as partial:
        partial.write_text("half")
        raise fault
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_overwritten_even_through_a_link(tmp_path):
    (tmp_path / "in").write_text("input")
    (tmp_path / "link").symlink_to(tmp_path / "in")
    with pytest.raises(InputError, match="also an input"):
        write_text(tmp_path / "in", "output", [tmp_path / "link"])


def test_text_is_no_formula_but_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", [{"name": "=1+1", "score": -1.5}])
    with (tmp_path / "a.csv").open() as file:
        assert list(csv.DictReader(file)) == [{"name": "'=1+1", "score": "-1.5"}]


def test_json_is_strict():
    assert json.loads(to_json({1: np.array([1.0, -np.inf, np.nan])})) == {"1": [1.0, None, None]}
