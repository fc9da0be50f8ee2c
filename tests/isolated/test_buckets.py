"""gs:// and s3:// URLs, against emulators. Their own clients put and see the objects."""

import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import boto3
import numpy as np
import pytest
from google.cloud import storage

from tests.data.stored import everything
from tests.sample_media import clip
from vld_jax import InputError, load_scorer
from vld_jax.data.database import Database
from vld_jax.models.checkpoints import SEAL
from vld_jax.models.registry import flat_parameters
from vld_jax.models.runs import load_run
from vld_jax.support.storage import Mirror, readable_path, upload

GS_PORT, S3_PORT = 9023, 9024


@pytest.fixture(scope="module", autouse=True)
def emulators(tmp_path_factory):
    program = f"""
from gcp_storage_emulator.server import create_server
from moto.server import ThreadedMotoServer
create_server("127.0.0.1", {GS_PORT}, in_memory=True).start()
ThreadedMotoServer("127.0.0.1", {S3_PORT}, verbose=False).start()
input()
"""
    command, folder = [sys.executable, "-c", program], tmp_path_factory.mktemp("emulator")
    streams = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        pytest.MonkeyPatch.context() as patch,
        subprocess.Popen(command, cwd=folder, **streams) as emulator,
    ):
        patch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{GS_PORT}")
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{S3_PORT}")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "test")
        with socket.socket() as probe:
            while probe.connect_ex(("127.0.0.1", S3_PORT)):
                assert emulator.poll() is None
                time.sleep(0.05)
        yield
        emulator.kill()


class GoogleBucket:
    def __init__(self, name):
        self.url, self._bucket = f"gs://{name}", storage.Client("test").create_bucket(name)

    def put(self, name, data):
        self._bucket.blob(name).upload_from_string(data, "application/octet-stream")

    def get(self, name):
        return self._bucket.blob(name).download_as_bytes()

    def names(self, prefix=""):
        return {blob.name for blob in self._bucket.list_blobs(prefix=prefix)}


class S3Bucket:
    def __init__(self, name):
        self.url, self._bucket = f"s3://{name}", boto3.resource("s3").create_bucket(Bucket=name)

    def put(self, name, data):
        self._bucket.put_object(Key=name, Body=data)

    def get(self, name):
        return self._bucket.Object(name).get()["Body"].read()

    def names(self, prefix=""):
        return {each.key for each in self._bucket.objects.filter(Prefix=prefix)}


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


@pytest.fixture(params=[GoogleBucket, S3Bucket])
def bucket(request, another_machine):
    return request.param(uuid.uuid4().hex)


def weights(run):
    return np.concatenate([np.ravel(each) for each in flat_parameters(load_run(run)[0]).values()])


def scores(model):
    return load_scorer(model).score(clip(0)).tolist()


def test_videos_data_runs_and_models(
    bucket, another_machine, videos, data_dir, tiny_training, trained_run, vld
):
    url = bucket.url
    for path in videos.iterdir():
        bucket.put(f"videos/{path.name}", path.read_bytes())
    build = ["build", "--videos", f"{url}/videos", "--data-dir", f"{url}/data", "--runs=2"]
    assert vld(*build, "--json").json()[0]["folder"] == f"{url}/data/hevc_errors/qp37/1.0.0"
    another_machine()
    assert everything(f"{url}/data") == everything(data_dir)
    assert "already built" in vld(*build).err

    another_machine()
    train = ["train", *tiny_training, f"--config.data_dir={url}/data", "--workdir", f"{url}/r [1]"]
    assert vld(*train).status == 0
    assert not [name for name in bucket.names() if "probe" in name]
    another_machine()
    assert vld("export", f"{url}/r [1]", f"{url}/model.safetensors").status == 0
    another_machine()
    assert scores(f"{url}/r [1]") == scores(f"{url}/model.safetensors") == scores(trained_run)

    resumed = vld(*train, "--config.steps=7")
    assert resumed.status == 0 and "resuming from step 6" in resumed.err, resumed.err
    assert {name.split("/")[2] for name in bucket.names("r [1]/latest/")} == {"6", "7"}
    assert load_run(f"{url}/r [1]/latest")[1] == 7
    vld(*train, "--config.alpha=0.2").assert_refused(f"{url}/r [1]", "other settings")


def test_hosts_score_into_a_bucket_and_go_on_elsewhere(
    bucket, another_machine, videos, vld, tmp_path
):
    job = ["score", videos, "--model=random", "--json", "--out"]
    url = f"{bucket.url}/scores.csv"
    for host in range(2):
        another_machine()
        assert vld(*job, url, "--processes=2", "--process-id", host).json()["complete"] == host
    assert vld(*job, tmp_path / "whole.csv").status == 0
    assert bucket.get("scores.csv") == (tmp_path / "whole.csv").read_bytes()
    another_machine()
    assert vld(*job, url).json()["reused"] == 60
    vld(*job, url, "--model=piqe").assert_refused(url, "another model")


def test_only_the_shards_that_are_read_are_copied(bucket, another_machine, videos, data_dir, vld):
    url = f"{bucket.url}/data"
    assert vld("build", "--videos", videos, "--data-dir", url, "--runs=2").status == 0
    another_machine()
    database = Database(url)
    lists = database.lists("train")
    assert len(lists) == 8 and not list(database.folder.glob("[!.]*.array_record*"))
    assert lists[5] == Database(data_dir).lists("train")[5]
    (copied,) = database.folder.glob("[!.]*.array_record*")
    assert copied.name == "hevc_errors-train.array_record-00001-of-00002"


def test_half_a_checkpoint_is_passed_over(bucket, trained_run):
    for path in filter(Path.is_file, trained_run.rglob("*")):
        name = path.relative_to(trained_run).as_posix()
        bucket.put(f"run/{name}", path.read_bytes())
        if name.startswith("latest/6/") and path.name != SEAL:
            bucket.put(f"run/{name.replace('6', '9', 1)}", path.read_bytes())
    assert load_run(f"{bucket.url}/run/latest")[1] == 6


def test_two_hosts_share_only_the_bucket(bucket, tiny_training, vld, tmp_path):
    launch, url = Path(__file__).parents[2] / "launch" / "local.sh", f"{bucket.url}/run"
    flags = [*tiny_training, "--config.decay_share=0"]  # So that every step moves the weights
    command = [launch, "2", *flags, "--config.sharding=fsdp", "--workdir", url]
    assert (
        vld(
            "train",
            *flags,
            "--config.steps=7",
            "--config.checkpoint_every=1",
            "--workdir",
            tmp_path,
        ).status
        == 0
    )
    for steps in (6, 7):
        environment = os.environ | {"PYTHON": sys.executable}
        subprocess.run([*command, f"--config.steps={steps}"], env=environment, check=True)
        found = weights(f"{url}/latest")
        own, before = (weights(tmp_path / "latest" / str(step)) for step in (steps, steps - 1))
        assert np.linalg.norm(found - own) < 0.1 * np.linalg.norm(before - own)
        assert load_run(f"{url}/latest")[1] == steps


def test_a_second_writer_is_noticed(bucket, tmp_path):
    mirrors = [Mirror(f"{bucket.url}/run", tmp_path / name) for name in "ab"]
    for mirror in mirrors:
        mirror.pull()
        mirror.folder.mkdir()
        (mirror.folder / "log").write_text(mirror.folder.name)
    mirrors[0].push()
    with pytest.raises(InputError, match="another job"):
        mirrors[1].push()
    assert bucket.get("run/log") == b"a"


@pytest.mark.parametrize(
    "data", [b"", b"ends with\r", b"\n--==0==--\n", b"\r" * (5 * 2**20 + 1)], ids=len
)
def test_any_bytes_arrive_as_they_were(bucket, data, tmp_path):
    (tmp_path / "file").write_bytes(data)
    upload(tmp_path / "file", f"{bucket.url}/file")
    assert bucket.get("file") == data


def test_what_is_absent_is_named(bucket, tiny_training, videos, vld):
    url = f"{bucket.url}/absent"
    nowhere = f"{bucket.url}-absent/run"
    vld("train", *tiny_training, "--workdir", nowhere).assert_refused(nowhere, "no such bucket")
    vld("score", videos / "clip0.y4m", "--model", url).assert_refused(url, "no such model")
    vld("evaluate", "--data-dir", url).assert_refused(url, "no such dataset")
    vld("build", "--videos", url).assert_refused(url, "no such file")


@pytest.mark.parametrize("url", ["gs://bucket/run", "s3://bucket/run"])
def test_missing_credentials_stop_a_run_before_it_trains(url, tiny_training, tmp_path):
    environment = {
        "HOME": str(tmp_path),
        "NO_GCE_CHECK": "true",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    command = [sys.executable, "-m", "vld_jax.train", *tiny_training, f"--workdir={url}"]
    job = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert job.returncode == 2 and f"{url}: no usable credentials" in job.stderr


def test_a_copy_is_reused_only_while_it_is_current(bucket):
    bucket.put("a [1].txt", b"one")
    path = readable_path(f"{bucket.url}/a [1].txt")
    copied = path.stat().st_ino
    assert readable_path(f"{bucket.url}/a [1].txt").stat().st_ino == copied
    bucket.put("a [1].txt", b"two")
    assert readable_path(f"{bucket.url}/a [1].txt").read_bytes() == b"two"
    path.write_bytes(b"edited")
    assert readable_path(f"{bucket.url}/a [1].txt").read_bytes() == b"two"


def test_an_object_is_replaced_only_with_overwrite(bucket, vld):
    bucket.put("model.safetensors", b"mine")
    export = "export", "cnn", f"{bucket.url}/model.safetensors"
    vld(*export).assert_refused("already exists")
    assert bucket.get("model.safetensors") == b"mine"
    assert vld(*export, "--overwrite").status == 0 and scores(export[-1]) == scores("cnn")
