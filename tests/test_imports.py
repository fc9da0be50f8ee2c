"""The direction of imports, as docs/architecture.md gives it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from tests.media import clip
from vld_jax.codecs import CODECS
from vld_jax.video.y4m import write_y4m

ROOT = Path(__file__).parents[1]
# By package: each part may import those before it.
ORDERS = {
    "vld_jax": "moved lazy errors import_paths weighted_names "
    "console cores locations buckets inputs outputs compiling figures "
    "video bitstream hevc h264 codecs containers streams media data devices models checkpoints "
    "scoring evaluation training experiments restoring selection receiver archive demo softcast "
    "retired cli train __main__",
    "vld_jax.receiver": "settings capture packets report ordering pictures repair conceal output "
    "frames reception warm_up live receiving link",
    "vld_jax.models": "checks shapes precision noise dropout layers maniqa cnn fast custom "
    "registry "
    "weight_files",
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
    assert not [(user, used) for user, used in inside if rank(user) < rank(used)]


def test_a_codec_is_reached_only_through_its_interface():
    for name in (codec.name for codec in CODECS):
        entering = {pair for pair in IMPORTS if within(pair[1], name) and not within(pair[0], name)}
        assert entering == {("vld_jax.codecs", f"vld_jax.{name}.codec")}


def test_list_decoding_reads_no_file():
    used = {used for user, used in IMPORTS if within(user, "restoring")}
    assert used and not [each for each in used if within(each, "containers", "media")]


def test_the_source_uses_no_old_path():
    assert not [pair for pair in IMPORTS if pair[1].startswith("vld_jax") and not exists(pair[1])]


def test_pictures_codecs_and_containers_never_import_jax():
    light = "video", "bitstream", "containers", "streams", *(codec.name for codec in CODECS)
    reached, more = set(), {user for user, _ in IMPORTS if within(user, *light)}
    while more:
        reached |= more
        more = {used for user, used in IMPORTS if user in more} - reached
    assert "av" in reached and not {each.partition(".")[0] for each in reached} & {"jax", "flax"}


JOBS_WITHOUT_A_MODEL = """
import pathlib, vld_jax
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
