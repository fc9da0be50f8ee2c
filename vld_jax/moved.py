"""Keeps released import paths working after their code has moved. All paths are within vld_jax.

"old.module": "new.module"                The same module, under both names
"old.module": "new.one new.two"           Each name is taken from the first of these that has it.
"old.module:Name": "new.module:NewName"   One name

The old module may still exist, also as a package. Then only the names that it lacks are looked up.
"""

import functools
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED: dict[str, str] = {
    "hevc.bits": "bitstream.bits",
    "hevc.contenders": "restoring.contenders",
    "hevc.decode": "streams.decode",
    "hevc.encode": "streams.encode",
    "hevc.entropy.cabac": "bitstream.walking.cabac bitstream.walking.evidence",
    "hevc.entropy.state": "bitstream.walking.state",
    "hevc.entropy.state:compiled": "compiling:typed",
    "hevc.entropy.tables": "bitstream.cabac_tables",
    "hevc.files": "containers.files retired",
    "hevc.nal": "bitstream.nal bitstream.bits containers.annex_b",
    "models.adapt": "models.weight_files.adapt",
    "models.batching": "models.cnn.batching",
    "models.cnn": "models.cnn.network",
    "models.contrast": "models.cnn.contrast",
    "models.convolution": "models.fast.convolution",
    "models.extremes": "models.cnn.extremes",
    "models.fast": "models.fast.network",
    "models.fast_features": "models.fast.features",
    "models.head": "models.maniqa.head",
    "models.layouts": "models.weight_files.layouts",
    "models.maniqa": "models.maniqa.network",
    "models.maniqa_settings": "models.maniqa.settings",
    "models.motion": "models.fast.motion",
    "models.official": "models.weight_files.official",
    "models.pretrained": "models.weight_files.pretrained",
    "models.saved": "models.weight_files.saved",
    "models.sstb": "models.maniqa.sstb",
    "models.tab": "models.maniqa.tab",
    "models.tensors": "models.weight_files.tensors models.shapes",
    "models.torch_file": "models.weight_files.torch_file",
    "models.torch_pickle": "models.weight_files.torch_pickle",
    "models.vit": "models.maniqa.vit",
    "models.winograd": "models.cnn.winograd",
    "receiver.candidates.checksum": "restoring.candidates.checksum",
    "receiver.candidates.crc": "restoring.candidates.crc",
    "receiver.candidates.soft": "restoring.candidates.soft",
    "receiver.candidates.triples": "restoring.candidates.triples",
    "receiver.capture.payload": "hevc.rtp",
    "receiver.conceal.blank_slices": "hevc.conceal.blank_slices",
    "receiver.conceal.concealer": "hevc.conceal.stand_ins",
    "receiver.conceal.ending": "hevc.conceal.ending",
    "receiver.conceal.filling": "hevc.conceal.filling",
    "receiver.conceal.writer": "bitstream.bits",
    "receiver.conceal.writer:ArithmeticEncoder": "hevc.conceal.retired:ArithmeticEncoder",
    "receiver.conceal.writer:escape": "retired:escape",
    "receiver.generate": "receiver.packets.candidates receiver.packets.crc_repairs",
    "receiver.intake": "receiver.packets.stage",
    "receiver.neighbours": "receiver.ordering.neighbours",
    "receiver.packets": "receiver.packets.packet",
    "receiver.playback.mp4": "receiver.output.mp4",
    "receiver.playback.pictures": "receiver.output.pictures",
    "receiver.playback.process": "restoring.decoding.process",
    "receiver.playback.trials": "restoring.decoding.trials",
    "receiver.playback.worker": "restoring.decoding.worker",
    "receiver.reception": "receiver.receiving receiver.output.files",
    "receiver.reorder": "receiver.ordering.sequence",
    "receiver.repair.frontier": "restoring.frontier",
    "receiver.repair.plausible": "hevc.plausible",
    "receiver.repair.reader": "hevc.reader bitstream.walking.reader",
    "receiver.repair.search": "restoring.search",
    "receiver.repair.threads": "cores",
    "receiver.repair.trace": "bitstream.walking.tracing hevc.entropy.segment hevc.entropy.state",
    "receiver.resolve": "receiver.repair.resolver receiver.pictures.carriers receiver.output.stage",
    "receiver.runs": "receiver.pictures.stage receiver.pictures.carriers",
    "receiver.scorers": "restoring.judge",
    "receiver.sets": "streams.sent_sets",
    "receiver.stream": "retired",
    "receiver.trust": "receiver.repair.false_checksums",
    "receiver.units": "streams.units",
    "experiments.demo": "demo.story demo.lists",
    "scoring.classical.parameters": "retired",
    "scoring.selection": "selection",
}

_ROOT = "vld_jax."


class OldPaths:
    """The import system's finder and loader for the modules in the table, and their packages."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> Any:
        old = name.removeprefix(_ROOT)
        if old == name:
            return None
        is_listed = any(key.partition(":")[0] == old for key in MOVED)
        is_package = any(key.startswith(f"{old}.") for key in MOVED)
        if not (is_listed or is_package):
            return None
        if not (spec := _on_disk(name, path)):
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        if is_listed:
            spec.loader = _WithOldNames(name, str(spec.origin))
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_ROOT)
        homes = MOVED.get(old, "").split()
        if len(homes) == 1 and not any(key.startswith((f"{old}:", f"{old}.")) for key in MOVED):
            sys.modules[module.__name__] = importlib.import_module(_ROOT + homes[0])
        else:
            vars(module)["__getattr__"] = functools.partial(_old_name, module)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = functools.partial(_old_name, module)


def _on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """A folder that holds only a stale `__pycache__` does not count."""
    spec = PathFinder.find_spec(name, path or [])
    return spec if spec and spec.origin else None


def _old_name(module: ModuleType, name: str) -> Any:
    old = module.__name__.removeprefix(_ROOT)
    if row := MOVED.get(f"{old}:{name}"):
        home, _, new_name = row.partition(":")
        return getattr(importlib.import_module(_ROOT + home), new_name)
    homes = (importlib.import_module(_ROOT + home) for home in MOVED.get(old, "").split())
    if name == "__all__":  # For `import *`
        renamed = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
        names = [each for source in (module, *homes) for each in vars(source)]
        return [each for each in names + renamed if not each.startswith("_")]
    # Python asks for these before it imports a submodule, when the new homes may be half loaded.
    if not name.startswith("__") and not _on_disk(name, vars(module).get("__path__")):
        for source in homes:
            if name in vars(source):
                return vars(source)[name]
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
