"""What lets a run be left alone: skipped steps, checkpoints, resuming with changes, and the log."""

import contextlib
import dataclasses
import json
import shutil
import signal
import threading
import types

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest

from vld_jax import InputError
from vld_jax.data.database import Database
from vld_jax.models.checkpoints import saved_steps
from vld_jax.models.registry import flat_parameters
from vld_jax.models.runs import last_step, load_run, read_run
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.training import logs, progress, signals
from vld_jax.training.config_files import load_settings
from vld_jax.training.examples.tiles import TileExamples
from vld_jax.training.logs import read_log
from vld_jax.training.run_folder import RunFolder
from vld_jax.training.saving import open_saver
from vld_jax.training.settings import SETTING_DEFAULTS
from vld_jax.training.step import Trainer
from vld_jax.training.workdir import as_begun, claim


@pytest.fixture
def train(tiny_training, vld, tmp_path):
    def run(*flags):
        settings = [f"--config.{each}" for each in ("validate_every=0", *flags)]
        return vld("train", *tiny_training, *settings, "--workdir", tmp_path)

    return run


def spoil_batches(monkeypatch, steps):
    example = TileExamples.example

    def spoilt(self, step, row):
        made = example(self, step, row)
        return made | {"label": np.float32("nan")} if step + 1 in steps else made

    monkeypatch.setattr(TileExamples, "example", spoilt)


def weights(model):
    return np.concatenate([np.ravel(each) for each in flat_parameters(load_run(model)[0]).values()])


def test_a_bad_batch_is_skipped_and_counted_across_a_resume(train, tmp_path, monkeypatch):
    spoil_batches(monkeypatch, {3, 6})
    assert train("steps=2").status == train("steps=3").status == 0
    assert np.array_equal(weights(tmp_path / "latest/2"), weights(tmp_path / "latest/3"))
    assert train("steps=8", "log_every=4").status == 0
    counts = {entry["step"]: entry["skipped_steps"] for entry in read_log(tmp_path)}
    assert counts == {1: 0, 2: 0, 3: 1, 4: 1, 8: 2}
    assert np.isfinite(weights(tmp_path)).all() and np.isfinite(read_log(tmp_path)[-1]["loss"])


def test_many_bad_batches_stop_the_run_at_its_last_checkpoint(train, tmp_path, monkeypatch):
    spoil_batches(monkeypatch, range(6, 100))
    stopped = train("steps=50", "checkpoint_every=4", "max_skipped_steps=5")
    stopped.assert_refused("not finite in 5 steps in a row, from step 6", "checkpoint of step 4")
    assert saved_steps(tmp_path / "latest") == [4] and np.isfinite(weights(tmp_path)).all()


def test_after_a_divergence_a_lower_rate_resumes_and_is_recorded(train, tmp_path):
    assert train("steps=2").status == 0
    good = weights(tmp_path)
    # Step 3 is finite, and so is saved, but no loss can be computed from its weights.
    diverged = train("learning_rate=1e30", "checkpoint_every=1")
    diverged.assert_refused("not finite", "--config.learning_rate", "checkpoint of step 2")
    assert np.array_equal(weights(tmp_path), good)
    resumed = train("learning_rate=1e-4", "clip_norm=1", "log_every=2")
    assert resumed.status == 0 and "learning_rate from 1e+30 to 0.0001" in resumed.err
    change = read_run(tmp_path)["changes"][-1]
    assert change["step"] == 2 and change["settings"]["clip_norm"] == {"from": 0, "to": 1}
    assert [entry["step"] for entry in read_log(tmp_path)] == [1, 2, 4, 6]
    assert read_log(tmp_path)[2]["learning_rate"] == pytest.approx(1e-4)
    assert read_log(tmp_path)[-1]["skipped_steps"] == 0


def test_a_run_that_diverged_at_once_starts_anew(train, tmp_path):
    train("learning_rate=1e30", "checkpoint_every=1").assert_refused("not finite", "starts anew")
    assert load_run(tmp_path)[1] == 1
    assert train().status == 0 and read_log(tmp_path)[-1]["loss"] < 1
    assert "already trained" in train().err


def test_the_last_few_checkpoints_are_kept_and_a_damaged_one_can_be_given_up(train, tmp_path):
    assert train("checkpoint_every=1").status == 0
    assert sorted(path.name for path in (tmp_path / "latest").iterdir()) == ["4", "5", "6"]
    assert load_run(tmp_path / "latest" / "5")[1] == 5
    for path in (tmp_path / "latest" / "6").rglob("d/*"):
        path.write_bytes(b"")
    train("steps=7").assert_refused("latest/6", "delete it to resume from step 5")
    shutil.rmtree(tmp_path / "latest" / "6")
    assert "resuming from step 5" in train("steps=7", "keep_checkpoints=1").err
    assert saved_steps(tmp_path / "latest") == [7]


def test_the_best_has_the_highest_accuracy_and_then_the_lowest_s_diff(tmp_path):
    results = [(0.5, 0.1), (0.9, 2.0), (0.9, 1.0), (0.9, 1.5), (0.89, 0.0)]
    for step, (accuracy, s_diff) in enumerate(results, 1):
        validation = {"list_accuracy": accuracy, "s_diff": s_diff, "srocc": step}
        with open_saver(RunFolder(tmp_path), load_settings("maniqa_rcpl")) as saver:
            saver.save_if_best(step, {"parameters": {"w": np.ones(2)}}, validation)
    assert saved_steps(tmp_path / "best") == [3]


def test_measures_leave_the_device_only_when_they_are_logged(train, monkeypatch):
    fetched, get = [], jax.device_get

    def noting(tree):
        if isinstance(tree, list) and tree:
            fetched.append(len(tree))
        return get(tree)

    monkeypatch.setattr(jax, "device_get", noting)
    assert train("steps=20", "log_every=10").status == 0
    assert fetched == [1, 9, 10]


def test_the_speed_leaves_out_pauses_and_names_the_wait_for_input(monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(perf_counter=lambda: clock.now))

    def slow_batches():
        for _ in range(2):
            clock.now += 1
            yield {}

    meter = progress.Progress(batch_size=8, skipped_before=0)
    for _ in meter.timed(slow_batches()):
        clock.now += 3
        meter.add({"loss": 1.0, "gradient_norm": 1.0, "learning_rate": 1.0, "skipped": False})
        with meter.paused():
            clock.now += 100
    summary = meter.summary()
    assert (summary["examples_per_second"], summary["input_wait_share"]) == (2, 0.25)


def test_the_log_has_the_terms_the_rate_and_each_kinds_accuracy(trained_run):
    *steps, validation = read_log(trained_run)
    rates = [entry["learning_rate"] for entry in steps]
    assert rates == pytest.approx(np.array([3, 3, 3, 3, 2, 1]) / 3e3)
    assert all(entry["f1"] > 0 and entry["f2"] > 0 for entry in steps)
    both = (validation["intra_accuracy"] + validation["inter_accuracy"]) / 2
    assert validation["list_accuracy"] == pytest.approx(both)
    assert (validation["s_diff"] > 0) == (validation["list_accuracy"] < 1)


@pytest.mark.parametrize(
    ("config", "released"),
    [
        (
            "maniqa_rcpl",
            {"warmup_steps": 0, "clip_norm": 0.0, "validation_lists": 14, "microbatch": 2},
        ),
        ("maniqa_small", {"validation_lists": 14}),
        ("cnn_rcpl", {"validate_every": 4000, "validation_lists": 28, "best_by": "list_accuracy"}),
    ],
)
def test_a_run_begun_on_a_release_resumes_with_its_own_values(config, released, tmp_path):
    names = list(SETTING_DEFAULTS)
    stored = load_settings(config).to_dict() | {"best_by": "srocc"} | released
    for name in names[names.index("init") :]:  # The releases did not have these.
        del stored[name]
    stored["model"].pop("stem_width", None)
    stored["model"].pop("tab_norm", None)
    (tmp_path / "latest" / "1").mkdir(parents=True)
    record = {"format_version": 1, "settings": stored, "dataset": {}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    for _ in range(2):
        resumed = as_begun(load_settings(config), tmp_path)
        with claim(tmp_path, resumed, {}):
            assert {name: getattr(resumed, name) for name in released} == released
            assert not (resumed.fill_validation or resumed.examples) and "changes" not in read_run(
                tmp_path
            )


def test_epochs_count_every_super_patch_of_the_kind(tiny_training, data_dir, vld, tmp_path):
    inter = [item for item in Database(data_dir).lists("train") if item.kind == "inter"]
    tiles = sum(len(item.candidates) for item in inter) * (64 // 32) * (96 // 32)
    flags = "epochs=2", "inter_share=1", "batch_size=64", "validation_lists=2"
    settings = [f"--config.{each}" for each in flags]
    assert vld("train", *tiny_training, *settings, "--workdir", tmp_path).status == 0
    assert load_run(tmp_path)[1] == -(-2 * tiles // 64)
    assert "intra_accuracy" not in read_log(tmp_path)[-1]


OWN_CONFIG = """
from vld_jax.training import base_config

def get_config():
    config = base_config("cnn")
    config.model.tile = 32
    config.update({})
    return config
"""


@pytest.fixture
def resume(tmp_path):
    """Begins a run with some settings, and gives those that a second job then has."""

    def run(first, second):
        (tmp_path / "run" / "latest" / "1").mkdir(parents=True)
        record = {"format_version": 2, "settings": first.to_dict(), "dataset": {}}
        record["config"] = first.origin.config
        (tmp_path / "run" / "run.json").write_text(json.dumps(record))
        with claim(tmp_path / "run", resumed := as_begun(second, tmp_path / "run"), {}):
            return resumed

    return run


def own_config(folder, **settings):
    (folder / "mine.py").write_text(OWN_CONFIG.format(settings))
    return load_settings(folder / "mine.py")


def test_a_resumed_run_needs_none_of_its_flags_again(resume):
    flags = {"alpha": 0.2, "model.feature_blocks": (0,), "learning_rate": 0.1, "steps": 5}
    resumed = resume(
        load_settings("maniqa_small", flags), load_settings("maniqa_small", {"steps": 9})
    )
    assert resumed == load_settings("maniqa_small", flags | {"steps": 9})


def test_an_own_config_states_even_what_it_sets_to_a_default(resume, tmp_path):
    first = own_config(tmp_path, steps=5, seed=3)
    resumed = resume(first, own_config(tmp_path, steps=SETTING_DEFAULTS["steps"]))
    assert (resumed.steps, resumed.seed) == (SETTING_DEFAULTS["steps"], 3)


@pytest.mark.parametrize("change", ["own config", "another config", "program"])
def test_a_stated_change_is_refused_and_not_overruled(change, resume, tmp_path):
    if change == "own config":
        both = own_config(tmp_path, alpha=1.0), own_config(tmp_path, alpha=0.5)
    elif change == "another config":
        both = load_settings("cnn_dctt"), load_settings("cnn_rcpl")
    else:
        both = load_settings("cnn_rcpl"), dataclasses.replace(load_settings("cnn_rcpl"), alpha=0.3)
    with pytest.raises(InputError, match="alpha is"):
        resume(*both)


def test_training_goes_on_while_a_checkpoint_is_saved(train, tmp_path, monkeypatch):
    temporary = ocp.path.atomicity.AtomicRenameTemporaryPath
    has_stepped, step, rename = threading.Event(), Trainer.step, temporary.finalize

    def noting(self, state, batch, number):
        if number == 3:
            has_stepped.set()
        return step(self, state, batch, number)

    async def held_back(self, *arguments, **options):
        assert self.get_final().name != "2" or has_stepped.wait(30)
        await rename(self, *arguments, **options)

    monkeypatch.setattr(Trainer, "step", noting)
    monkeypatch.setattr(temporary, "finalize", held_back)
    assert train("steps=4", "checkpoint_every=2").status == 0
    assert saved_steps(tmp_path / "latest") == [2, 4]


@pytest.mark.parametrize("every", [3, 6])
def test_a_signal_ends_a_validation_and_the_next_job_makes_it_up(
    every, train, trained_run, tmp_path, monkeypatch
):
    scored, tile_scores = [], TileScorer.tile_scores

    def signalling(*arguments):
        scored.append(1)
        signal.raise_signal(signal.SIGTERM)
        return tile_scores(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(TileScorer, "tile_scores", signalling)
        stopped = train(f"validate_every={every}")
    assert (stopped.status, len(scored), last_step(tmp_path)) == (143, 1, every)
    assert "stopping" in stopped.err and not last_step(tmp_path, "best")
    assert train(f"validate_every={every}").status == 0
    validations = [entry for entry in read_log(tmp_path) if "srocc" in entry]
    assert [entry["step"] for entry in validations] == [*range(every, 7, every)]
    assert validations[-1] == read_log(trained_run)[-1]
    assert "already trained" in train(f"validate_every={every}").err


def test_the_run_is_saved_before_it_is_validated(train, tmp_path, monkeypatch):
    def failing(*_):
        raise InputError("killed")

    monkeypatch.setattr(TileScorer, "tile_scores", failing)
    train("validate_every=2").assert_refused("killed")
    assert last_step(tmp_path) == 2


def test_a_signal_is_answered_while_the_main_thread_is_busy(monkeypatch):
    answered = threading.Event()
    monkeypatch.setattr(signals, "notice", lambda _: answered.set())
    with signals.stop_requests() as stop:
        signal.signal(signal.SIGTERM, lambda *_: None)  # As if its handler had not had its turn
        signal.raise_signal(signal.SIGTERM)
        assert answered.wait(10) and not stop.is_set()


def test_the_time_left_goes_by_the_pace_since_the_first_line(tmp_path, monkeypatch, capsys):
    times = iter([500.0, 520.0])
    monkeypatch.setattr(logs, "time", types.SimpleNamespace(monotonic=lambda: next(times)))
    with contextlib.closing(logs.Log(tmp_path, 0, 1811)) as log:
        log.write(1, {"loss": 1.0})
        log.write(11, {"loss": 1.0})
    first, second = capsys.readouterr().err.splitlines()
    assert "left" not in first and second.endswith("left 1:00:00")
