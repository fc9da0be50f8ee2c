import os
import subprocess
import sys

JIT = "from vld_jax.support.compiling import jit\n"
FILES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "tables": "OFFSET = 100",
    "unrelated": "",
    "inner": f"{JIT}from toy.constants import FACTOR\n@jit()\ndef scaled(x): return FACTOR * x",
    "outer": f"{JIT}from toy import (\n    tables,\n)\nfrom toy.inner import scaled\n"
    "@jit()\ndef total(x): return scaled(x) + tables.OFFSET",
}
PROGRAM = """
import toy.unrelated
from toy.outer import total
print(total(1), "cached" if total.stats.cache_hits else "compiled")
"""


def test_the_cache_notices_an_edit_in_a_callee_or_a_constant_and_no_other(tmp_path):
    def run_with(**files):
        for name, text in files.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    (tmp_path / "toy").mkdir()
    assert run_with(**FILES) == "102 compiled"
    assert run_with(unrelated="NEW = 1") == "102 cached"
    assert run_with(constants="FACTOR = 3") == "103 compiled"
    assert run_with(inner=FILES["inner"].replace("* x", "* -x")) == "97 compiled"
    assert run_with(tables="OFFSET = 200") == "197 compiled"


def test_an_unknown_numba_compiles_without_its_private_parts(tmp_path):
    (tmp_path / "toy.py").write_text(f"{JIT}@jit()\ndef doubled(x): return 2 * x")
    program = (
        "import types, numba; numba.version_info = types.SimpleNamespace(short=(9, 0))\n"
        "from toy import doubled; print(doubled(4))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, env=environment, text=True, capture_output=True)
    assert done.stdout == "8\n" and "is not cached" in done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
