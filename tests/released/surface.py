"""What a program can rely on, described alike for a release and for the present code."""

import argparse
import contextlib
import dataclasses
import dis
import inspect
import io
import json
import subprocess
import sys

from tests.sample_media import clip
from vld_jax.cli.main import build_parser, main
from vld_jax.media.video.y4m import write_y4m

# In this order, in a folder from `write_inputs`. `demo` and `reproduce` print what `evaluate` does.
JSON_COMMANDS = [
    "transmit clip.y4m link.pcap --link udp --errors 2 --share 0.3 --stream sent.265 "
    "--packet-size 60",
    "receive link.pcap out.265 --model random",
    "receive link.pcap --list-flows",
    "link-sweep clip.y4m --ber 1e-3 --runs 1 --model random",
    "score clip.y4m --model random",
    "select sent.265 sent.265 --model random",
    "score clip.y4m --model random --out scores.csv",
    "check sent.265",
    "repair sent.265 repaired.265",
    "salvage sent.265 saved.mp4",
    "build --videos videos --data-dir data --runs 1",
    "inspect qp37 --data-dir data --tile 32",
    "evaluate --videos videos --model random --model piqe",
    "scale --config cnn_rcpl --config.model.tile=32 --devices 1 --steps 1 --peak-gflops 1",
    "softcast clip.y4m --csnr 10 --cr 1 --gop 2",
    "stimuli clip.y4m videos/1.y4m --csnr 3 --cr 1 --gop 2 --obvious 1 --crop 32x32 --out study",
    "votes votes.csv",
]


def parameters(function):
    """Such as ["path", "size=None", "*", "check=True"]. A default that is no literal is "..."."""
    described = []
    for each in inspect.signature(getattr(function, "py_func", function)).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(n.startswith("*") for n in described):
            described.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        is_literal = isinstance(each.default, int | float | str | bytes | tuple | None)
        is_literal &= not hasattr(each.default, "_fields")  # A named tuple may hold any object.
        default = f"={each.default!r}" if is_literal else "=..."
        described.append(stars + each.name + default * (each.default is not each.empty))
    return described


def describe(value):
    """By suffix ("" for the value itself, ".name" for a member), its parameters or None."""
    if not inspect.isclass(value):
        is_function = inspect.isfunction(inspect.unwrap(value))
        return {"": parameters(value) if is_function else None}
    members = {}
    for owner in reversed(value.__mro__):
        if owner.__module__.startswith("vld_jax"):
            members |= dict.fromkeys([*_attributes(owner), *inspect.get_annotations(owner)])
            for name, member in vars(owner).items():
                is_method = inspect.isfunction(getattr(member, "__func__", member))
                members[name] = parameters(getattr(value, name)) if is_method else None
    made_with = members.get("__init__") or members.get("__new__")
    public = (name for name in members if not name.startswith("_") or name == "__call__")
    return {"": made_with and made_with[1:]} | {f".{name}": members[name] for name in public}


def _attributes(owner):
    """Those that its constructor sets."""
    if dataclasses.is_dataclass(owner) or not inspect.isfunction(owner.__init__):
        return []
    steps = dis.get_instructions(inspect.unwrap(owner.__init__))
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def flags():
    """By command and flag (or place), the number of values, the default and the choices."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    found = {}
    for command, parser in commands.choices.items():
        for action in parser._actions:
            names = action.option_strings or [parser._get_positional_actions().index(action)]
            choices = list(map(str, action.choices or []))
            details = [action.nargs, action.required, str(action.default), choices]
            found |= {f"{command} {name}": details for name in names if name != "-h"}
    return found


def config_fields(name):
    from vld_jax.training.config_files import load_settings

    paths = key_paths(dataclasses.asdict(load_settings(name)))
    return [path for path in paths if not path.startswith(".defaults")]  # That is no setting.


def write_inputs(folder):
    (folder / "videos").mkdir()
    for number in range(5):
        write_y4m(folder / "videos" / f"{number}.y4m", clip(number, 2))
    write_y4m(folder / "clip.y4m", clip(0, 4))
    rows = "observer,condition_A,condition_B,is_A_selected", "x,a,b,1", "y,a,b,0"
    (folder / "votes.csv").write_text("\n".join(rows))


def json_keys(command):
    arguments = [*command.split(), "--json"]
    if arguments[0] == "scale":  # It sets the number of devices, which a process can do only once.
        program = f"import sys; sys.path = {sys.path}; import vld_jax.cli.main as m; m.main()"
        return key_paths(
            json.loads(subprocess.check_output([sys.executable, "-c", program, *arguments]))
        )
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(arguments) == 0, command
    return key_paths(json.loads(printed.getvalue()))


def key_paths(document, path=""):
    if isinstance(document, dict):
        # A key of several words is data, such as the reason for a rejection.
        inner = (key_paths(v, f"{path}.{'*' if ' ' in k else k}") for k, v in document.items())
    elif isinstance(document, list) and any(isinstance(each, dict | list) for each in document):
        inner = (key_paths(value, f"{path}[]") for value in document)
    else:
        return [path]
    return sorted(set().union(*inner)) or [path]
