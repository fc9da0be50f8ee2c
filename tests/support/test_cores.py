import os

from vld_jax.support import cores


def test_the_memory_is_the_least_that_any_enclosing_group_allows(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "_OWN_GROUP", tmp_path / "own")
    assert cores.memory_bytes() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    (tmp_path / "own").write_text("0::/slurm/job/task\n")
    (tmp_path / "slurm/job/task").mkdir(parents=True)
    for group, limit in [("slurm", "9000"), ("slurm/job", "5000"), ("slurm/job/task", "max")]:
        (tmp_path / group / "memory.max").write_text(f"{limit}\n")
    assert cores.memory_bytes() == 5000
