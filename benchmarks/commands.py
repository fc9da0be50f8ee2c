"""Times `build`, `score`, `select`, `evaluate` and `models.load`, on a small and a large input.

    python benchmarks/commands.py SMALL_VIDEO LARGE_VIDEO

Each is timed as a whole command, and as a second call in this process, which has nothing left to
import or compile. The large input is stretched to the papers' size for `build` and `evaluate`.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tabulate import tabulate

from vld_jax import load_scorer, models, read_pictures, select
from vld_jax.data import Database, build_database
from vld_jax.evaluation import evaluate_models

MODELS = ("fast", "cnn")


def second_time(work: Callable[[], object]) -> float:
    with contextlib.redirect_stderr(io.StringIO()):
        work()
        started = time.perf_counter()
        work()
    return time.perf_counter() - started


def process_time(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return second_time(lambda: subprocess.run(command, check=True, capture_output=True))


def rows_for(video: Path, folder: Path, resize: tuple[int, int] | None) -> list[list[object]]:
    (videos := folder / "videos" / "test").mkdir(parents=True)
    (videos / video.name).symlink_to(video.absolute())
    vld, data = ("-m", "vld_jax"), folder / "data"
    flags = ["--videos", videos.parent, "--data-dir", data, "--runs=2", "--overwrite"]
    flags += ["--resize={}x{}".format(*resize)] if resize else []
    options = {"runs": 2, "resize": resize, "overwrite": True}
    build = second_time(lambda: build_database(videos.parent, data, **options))
    rows = [["build", "", process_time(*vld, "build", *flags), build]]
    lists = Database(data).lists("test")
    streams = [folder / f"{number}.h265" for number in range(len(lists[1].candidates))]
    for path, candidate in zip(streams, lists[1].candidates, strict=True):
        path.write_bytes(lists[1].stream(candidate))
    for name in MODELS:
        scorer = load_scorer(name)
        works = {
            "score": ([video], lambda s=scorer: s.score(read_pictures(video))),
            "select": (streams, lambda s=scorer: select(streams, s)),
            "evaluate": (
                ["--data-dir", data, "--include-seen"],
                lambda s=scorer: evaluate_models({"": s}, lists, include_seen=True),
            ),
        }
        for command, (inputs, call) in works.items():
            whole = process_time(*vld, command, *inputs, "--model", name)
            rows.append([command, name, whole, second_time(call)])
        picture = next(read_pictures(video)).rgb()
        program = "from vld_jax import models, read_pictures; import sys; "
        program += f"float(models.load({name!r})(next(read_pictures(sys.argv[1])).rgb()))"
        call = second_time(lambda n=name, p=picture: float(models.load(n)(p)))
        rows.append(["load, and one picture", name, process_time("-c", program, video), call])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs=2, type=Path)
    for video, resize in zip(parser.parse_args().videos, (None, (1920, 1024)), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            rows = rows_for(video, Path(folder), resize)
        headers = [video.name, "model", "command (s)", "Python (s)"]
        print(tabulate(rows, headers, "github", floatfmt=".2f"), flush=True)


if __name__ == "__main__":
    main()
