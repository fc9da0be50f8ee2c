"""Records what a release offers, for test_released.py. From the repository's top:

git worktree add ../release COMMIT
python -m tests.released.record ../release tests/released/COMMIT.json
"""

import contextlib
import importlib
import json
import re
import sys
import tempfile
from pathlib import Path

from tests.namespaces import NAMESPACES


def public_names(describe):
    """Those that the public namespaces declare."""
    modules = {}
    for name in NAMESPACES:
        module = importlib.import_module(name)
        members = {
            each: describe(getattr(module, each))
            for each in module.__all__
            if f"{name}.{each}" not in NAMESPACES
        }
        modules[name] = {n + suffix: v for n, own in members.items() for suffix, v in own.items()}
    return modules


def shown_in(manual, names):
    """The members that the manual's code names, with parameters only where it shows a call."""
    code = " ".join(re.findall(r"(?s)```.*?```|`[^`]*`", manual))
    words = {"__call__", *re.findall(r"\w+", code)}
    shown = {path: path.rpartition(".")[2] for path in names}
    return {
        path: names[path] if name == "__call__" or re.search(rf"\b{name}\(", code) else None
        for path, name in shown.items()
        if name in words
    }


def record(root):
    sys.path.insert(0, str(root))
    assert Path(importlib.import_module("vld_jax").__file__).is_relative_to(root)
    from tests.released import surface

    configs = [path.stem for path in sorted((root / "configs").glob("*.py"))]
    pages = [root / "docs" / f"{name}.md" for name in ("dataset", "receiver", "scoring", "library")]
    manual = "\n".join(page.read_text() for page in [root / "README.md", *root.glob("docs/*.md")])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface.write_inputs(Path(folder))
        keys = {command: surface.json_keys(command) for command in surface.JSON_COMMANDS}
    return {
        "names": {n: shown_in(manual, e) for n, e in public_names(surface.describe).items()},
        "flags": surface.flags(),
        "configs": {name: surface.config_fields(name) for name in configs},
        "json": keys,
        "examples": {
            f"{page.name} {number}": code
            for page in pages
            for number, code in enumerate(re.findall(r"(?s)```python\n(.*?)```", page.read_text()))
        },
    }


def one_entry_a_line(sections):
    def lines(entries):
        return ",\n".join(json.dumps({k: v}, separators=",:")[1:-1] for k, v in entries.items())

    return "{" + ",\n".join(f'"{n}":{{\n{lines(each)}}}' for n, each in sections.items()) + "}\n"


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(one_entry_a_line(record(Path(sys.argv[1]).resolve())))
