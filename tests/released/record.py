"""Records what a release offers, for test_released.py. From the repository's top:

git worktree add ../release COMMIT
python -m tests.released.record ../release tests/released/COMMIT.json
"""

import ast
import contextlib
import importlib
import json
import re
import sys
import tempfile
import typing
from pathlib import Path


def defined_names(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            stored = {id(each) for target in targets for each in ast.walk(target)}
            yield from (each.id for each in names if id(each) in stored)


def public_names(root, describe):
    modules = {}
    for path in sorted((root / "vld_jax").rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        module, modules[name] = importlib.import_module(name), {}
        for each in [*defined_names(path), *getattr(module, "__all__", [])]:
            if not each.startswith("_") and not isinstance(getattr(module, each), typing.TypeVar):
                members = describe(getattr(module, each))
                modules[name] |= {each + suffix: value for suffix, value in members.items()}
    return modules


def record(root):
    sys.path.insert(0, str(root))
    assert Path(importlib.import_module("vld_jax").__file__).is_relative_to(root)
    from tests.released import surface

    configs = [path.stem for path in sorted((root / "configs").glob("*.py"))]
    pages = [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface.write_inputs(Path(folder))
        keys = {command: surface.json_keys(command) for command in surface.JSON_COMMANDS}
    return {
        "names": public_names(root, surface.describe),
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
