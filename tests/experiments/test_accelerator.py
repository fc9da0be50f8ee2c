import importlib.metadata
import json
import re
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "accelerator.py"
ALLOWED = ["jax", "flax", "optax", "orbax-checkpoint", "numpy", "ml-collections", "vld-jax"]


def our_other_dependencies():
    """By import name, those that the allowed packages do not bring with them."""

    def needs(name):
        listed = importlib.metadata.requires(name) or []
        names = (re.match(r"[\w.-]+", each)[0] for each in listed if ";" not in each)
        return {each.lower().replace("_", "-") for each in names}

    brought, waiting = set(ALLOWED), ALLOWED[:-1]
    while waiting:
        new = needs(waiting.pop()) - brought
        brought, waiting = brought | new, [*waiting, *new]
    others, owners = needs("vld-jax") - brought, importlib.metadata.packages_distributions()
    return [
        name
        for name, (owner, *more) in owners.items()
        if not more and owner.lower().replace("_", "-") in others
    ]


def test_the_benchmark_runs_with_none_of_our_other_dependencies(tmp_path):
    absent = our_other_dependencies()
    assert {"av", "numba", "grain", "tqdm", "lazy_loader"} <= set(absent)
    program = f"import runpy, sys; sys.modules.update(dict.fromkeys({absent}))\n"
    program += f"runpy.run_path({str(SCRIPT)!r}, run_name='__main__')"
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.json", "--tiny"], check=True)
    report = json.loads((tmp_path / "a.json").read_text())
    assert [check["passed"] for check in report["checks"]] == [True, True]
    assert [row["work"] for row in report["timings"]] == ["train", "score"]
    for row in report["timings"]:
        assert row["examples_per_second"] > 0 and row["memory_gb"] > 0 < row["share_of_matrix_rate"]
