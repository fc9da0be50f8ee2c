"""The direction of imports, as docs/architecture.md gives it."""

import ast
import importlib.metadata
import itertools
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.namespaces import NAMESPACES
from tests.sample_media import clip
from vld_jax.media.codecs import CODECS
from vld_jax.media.video.y4m import write_y4m

ROOT = Path(__file__).parents[1]
# By package: each part may import those before it.
ORDERS = {
    "vld_jax": "support media data models scoring evaluation training experiments recovery "
    "softcast cli train __main__",
    "vld_jax.media": "clock video bitstream hevc h264 codecs containers jpeg streams "
    "pictures link_errors captures",
    "vld_jax.models": "compilation_cache checks shapes kernels precision pixels noise dropout "
    "layers tiling devices custom maniqa cnn fast "
    "registry quality weight_files checkpoints locating runs history loading exporting",
    "vld_jax.recovery": "list_decoding selection conceal archive salvage receiver links",
    "vld_jax.recovery.archive": "file_format captures jpeg video formats folders state "
    "decoding compiling_ahead checking repairing thumbnails report",
    "vld_jax.recovery.salvage": "results account transfers pixel_filling patched_view "
    "second_copy video heif jpeg containers salvaging",
    "vld_jax.recovery.receiver": "settings capture packets report ordering pictures repair "
    "concealing output reception warm_up live receiving",
}


def exists(module):
    path = ROOT / module.replace(".", "/")
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def imports_of(path):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            modules = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (module if exists(module) else node.module for module in modules)


IMPORTS = {
    (".".join(path.relative_to(ROOT).with_suffix("").parts), imported)
    for path in (ROOT / "vld_jax").rglob("*.py")
    for imported in imports_of(path)
}


def within(module, *packages):
    return f"{module}.".startswith(tuple(f"vld_jax.{package}." for package in packages))


@pytest.mark.parametrize("package", ORDERS)
def test_imports_point_up_the_list(package):
    def rank(module):
        part = module.removeprefix(f"{package}.").partition(".")[0]
        return [*ORDERS[package].split(), "__init__"].index(part)  # A new part needs its place.

    inside = (pair for pair in IMPORTS if all(each.startswith(f"{package}.") for each in pair))
    backward = {user for user, used in inside if rank(user) < rank(used)}
    # A video can hold JPEG pictures, and a JPEG can hold a video.
    assert backward <= {"vld_jax.recovery.archive.jpeg.format"}


def users_of(package, among=""):
    """The modules outside it, or in `among`, that import from it."""
    users = {user for user, used in IMPORTS if within(used, package) and not within(user, package)}
    return {user for user in users if not among or within(user, among)}


def test_a_codec_is_reached_only_through_its_interface():
    for name in (f"media.{codec.name}" for codec in CODECS):
        entering = {pair for pair in IMPORTS if within(pair[1], name) and not within(pair[0], name)}
        assert entering == {("vld_jax.media.codecs", f"vld_jax.{name}.codec")}


def test_list_decoding_and_concealment_know_no_file_and_no_packet():
    for part in ("recovery.list_decoding", "recovery.conceal"):
        assert users_of("media.bitstream", part)
        for other in ("media.containers", "media.captures", "media.pictures", "media.codecs"):
            assert not users_of(other, part)


def test_the_receiver_and_the_archive_both_go_through_the_list_decoder():
    for part in ("recovery.receiver", "recovery.archive"):
        assert users_of("recovery.list_decoding.decoder", part)


def test_each_import_of_ours_exists():
    assert not [pair for pair in IMPORTS if pair[1].startswith("vld_jax") and not exists(pair[1])]


def test_media_never_imports_jax():
    reached, more = set(), {user for user, _ in IMPORTS if within(user, "media")}
    while more:
        reached |= more
        more = {used for user, used in IMPORTS if user in more} - reached
    assert "av" in reached and not {each.partition(".")[0] for each in reached} & {"jax", "flax"}


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_each_public_name_loads_and_is_in_the_reference(namespace):
    module, page = importlib.import_module(namespace), (ROOT / "docs/reference.md").read_text()
    section = page.partition(f"## `{namespace}`\n")[2].partition("\n## ")[0]
    names = [name for name in module.__all__ if f"{namespace}.{name}" not in NAMESPACES]
    assert sorted(re.findall(r"(?m)^\| `(\w+)", section)) == sorted(names)
    assert all(getattr(module, name).__name__ == name for name in names)


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
    declared = {re.match(r"[\w-]+", each)[0] for each in wanted}
    providers = importlib.metadata.packages_distributions()
    for name in {used.partition(".")[0] for _, used in IMPORTS} - {*sys.stdlib_module_names}:
        names = {each.lower().replace("_", "-") for each in providers.get(name, [])}
        assert name in ("vld_jax", "llvmlite") or names & declared, name  # Numba pins llvmlite.


JOBS_WITHOUT_A_MODEL = """
import pathlib, vld_jax, vld_jax.data, vld_jax.evaluation, vld_jax.models, vld_jax.training
link = vld_jax.Link("wifi", vld_jax.Channel(errors=(1, 3)), packet_size=300)
sent = vld_jax.transmit(vld_jax.Source(pathlib.Path("a.y4m"), qp=30), "a.pcap", link)
report = vld_jax.receive("a.pcap", "a.265", vld_jax.Settings(budget=500))
assert isinstance(sent, vld_jax.Transmission) and isinstance(report, vld_jax.Report)
assert report.summary()["repaired"] == sent.frames
assert not vld_jax.select(["a.265", "a.265"], vld_jax.load_scorer("piqe")).rejected
assert "jax" not in sys.modules
"""


def test_a_job_that_needs_no_model_never_loads_jax(tmp_path):
    write_y4m(tmp_path / "a.y4m", clip(0, 3))
    program = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{JOBS_WITHOUT_A_MODEL}"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def test_the_model_the_loss_and_the_step_need_nothing_that_reads_data():
    modules = "models.registry", "models.checkpoints", "training.losses", "training.step"
    program = "".join(f"import vld_jax.{each}\n" for each in modules)
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{program}import sys; print(*sys.modules)"]
    )
    assert b"optax" in loaded.split()
    assert not {b"tensorflow_datasets", b"grain", b"av"} & {*loaded.split()}
