"""gs:// URLs, against a Cloud Storage emulator."""

import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest
from google.cloud import storage

from tests.data.stored import everything
from tests.sample_media import clip
from vld_jax import InputError, load_scorer
from vld_jax.data.database import Database
from vld_jax.models.checkpoints import SEAL, load_run
from vld_jax.support.buckets import Mirror

PORT = 9023


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    server = f"create_server('127.0.0.1', {PORT}, in_memory=True).start()"
    program = f"from gcp_storage_emulator.server import create_server; {server}; input()"
    command, folder = [sys.executable, "-c", program], tmp_path_factory.mktemp("emulator")
    with (
        pytest.MonkeyPatch.context() as patch,
        subprocess.Popen(command, stdin=subprocess.PIPE, cwd=folder) as emulator,
    ):
        patch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{PORT}")
        with socket.socket() as probe:
            while probe.connect_ex(("127.0.0.1", PORT)):
                assert emulator.poll() is None
                time.sleep(0.05)
        yield storage.Client(project="test")
        emulator.kill()


@pytest.fixture
def another_machine(tmp_path, monkeypatch):
    """Calling it forgets the local copies."""

    def change():
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "caches" / uuid.uuid4().hex))

    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    change()
    yield change
    assert not any((tmp_path / "here").iterdir())  # Such as a folder named gs:


@pytest.fixture
def bucket(client, another_machine):
    return client.create_bucket(uuid.uuid4().hex)


def names(bucket, prefix=""):
    return {blob.name for blob in bucket.list_blobs(prefix=prefix)}


def scores(model):
    return load_scorer(model).score(clip(0)).tolist()


def test_videos_data_runs_and_models(
    bucket, another_machine, videos, data_dir, tiny_training, trained_run, vld
):
    url = f"gs://{bucket.name}"
    for path in videos.iterdir():
        bucket.blob(f"videos/{path.name}").upload_from_filename(path)
    build = ["build", "--videos", f"{url}/videos", "--data-dir", f"{url}/data", "--runs=2"]
    assert vld(*build, "--json").json()[0]["folder"] == f"{url}/data/hevc_errors/qp37/1.0.0"
    another_machine()
    assert everything(f"{url}/data") == everything(data_dir)
    assert "already built" in vld(*build).err

    another_machine()
    train = ["train", *tiny_training, f"--config.data_dir={url}/data", "--workdir", f"{url}/r [1]"]
    assert vld(*train).status == 0
    assert not [name for name in names(bucket) if "probe" in name]
    another_machine()
    assert vld("export", f"{url}/r [1]", f"{url}/model.safetensors").status == 0
    another_machine()
    assert scores(f"{url}/r [1]") == scores(f"{url}/model.safetensors") == scores(trained_run)

    resumed = vld(*train, "--config.steps=7")
    assert resumed.status == 0 and "resuming from step 6" in resumed.err, resumed.err
    assert {name.split("/")[2] for name in names(bucket, "r [1]/latest/")} == {"6", "7"}
    assert load_run(f"{url}/r [1]/latest")[1] == 7
    vld(*train, "--config.alpha=0.2").assert_refused(f"{url}/r [1]", "other settings")


def test_hosts_score_into_a_bucket_and_go_on_elsewhere(
    bucket, another_machine, videos, vld, tmp_path
):
    job = ["score", videos, "--model=random", "--json", "--out"]
    url = f"gs://{bucket.name}/scores.csv"
    for host in range(2):
        another_machine()
        assert vld(*job, url, "--processes=2", "--process-id", host).json()["complete"] == host
    assert vld(*job, tmp_path / "whole.csv").status == 0
    assert bucket.blob("scores.csv").download_as_bytes() == (tmp_path / "whole.csv").read_bytes()
    another_machine()
    assert vld(*job, url).json()["reused"] == 60
    vld(*job, url, "--model=piqe").assert_refused(url, "another model")


def test_only_the_shards_that_are_read_are_copied(bucket, another_machine, videos, data_dir, vld):
    url = f"gs://{bucket.name}/data"
    assert vld("build", "--videos", videos, "--data-dir", url, "--runs=2").status == 0
    another_machine()
    database = Database(url)
    lists = database.lists("train")
    assert len(lists) == 8 and not list(database.folder.glob("*.array_record*"))
    assert lists[5] == Database(data_dir).lists("train")[5]
    (copied,) = database.folder.glob("*.array_record*")
    assert copied.name == "hevc_errors-train.array_record-00001-of-00002"


def test_half_a_checkpoint_is_passed_over(bucket, trained_run):
    for path in filter(Path.is_file, trained_run.rglob("*")):
        name = path.relative_to(trained_run).as_posix()
        bucket.blob(f"run/{name}").upload_from_filename(path)
        if name.startswith("latest/6/") and path.name != SEAL:
            bucket.blob(f"run/{name.replace('6', '9', 1)}").upload_from_filename(path)
    assert load_run(f"gs://{bucket.name}/run/latest")[1] == 6


def test_two_hosts_share_only_the_bucket(bucket, tiny_training, trained_run):
    launch, url = Path(__file__).parents[2] / "launch" / "local.sh", f"gs://{bucket.name}/run"
    command = [launch, "2", *tiny_training, "--config.sharding=fsdp", "--workdir", url]
    for steps in (6, 7):
        environment = os.environ | {"PYTHON": sys.executable}
        subprocess.run([*command, f"--config.steps={steps}"], env=environment, check=True)
        assert scores(f"{url}/latest") == pytest.approx(scores(trained_run), abs=0.05)
        assert load_run(f"{url}/latest")[1] == steps


def test_a_second_writer_is_noticed(bucket, tmp_path):
    mirrors = [Mirror(f"gs://{bucket.name}/run", tmp_path / name) for name in "ab"]
    for mirror in mirrors:
        mirror.pull()
        mirror.folder.mkdir()
        (mirror.folder / "log").write_text(mirror.folder.name)
    mirrors[0].push()
    with pytest.raises(InputError, match="another job"):
        mirrors[1].push()
    assert bucket.blob("run/log").download_as_text() == "a"


def test_what_is_absent_is_named(bucket, tiny_training, videos, vld):
    url = f"gs://{bucket.name}/absent"
    outcome = vld("train", *tiny_training, "--workdir", "gs://no-such-bucket/run")
    outcome.assert_refused("gs://no-such-bucket/run", "no such bucket")
    vld("score", videos / "clip0.y4m", "--model", url).assert_refused(url, "no such model")
    vld("evaluate", "--data-dir", url).assert_refused(url, "no such dataset")
    vld("build", "--videos", url).assert_refused(url, "no such file")


def test_missing_credentials_stop_a_run_before_it_trains(tiny_training, tmp_path):
    environment = {"HOME": str(tmp_path), "NO_GCE_CHECK": "true"}
    command = [sys.executable, "-m", "vld_jax.train", *tiny_training, "--workdir=gs://bucket/run"]
    job = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert job.returncode == 2 and "gs://bucket/run: no usable credentials" in job.stderr
